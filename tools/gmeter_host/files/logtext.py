"""The meter's log events, as lines for people."""

from contextlib import suppress

from gmeter_host import mbus
from gmeter_host.escaping import printable

from .events import Event, meter_of


def reading(report: mbus.Report) -> str:
    cold = "" if report.cold is None else f" (cold {report.cold})"
    return f"{report.value} {report.unit}{cold} at {report.time:%H:%M}"


def status(word: int) -> str:
    return ", ".join(mbus.status_names(word)) or "clear"


def versions(texts: dict[str, str]) -> str:
    return " ".join(" ".join(texts.values()).split())


def content(report: mbus.Report) -> str:
    parts = []
    if report.value is not None and report.time:
        parts.append(reading(report))
    if report.status is not None:
        parts.append(f"status {status(report.status)}")
    if report.update_status:
        parts.append(f"update {report.update_status}")
    if report.update_bitmap is not None:
        parts.append(f"{int.from_bytes(report.update_bitmap).bit_count()} blocks have arrived")
    if report.versions:
        parts.append(versions(report.versions))
    return "; ".join(parts)


def frame(event: Event) -> str:
    data, mode = bytes.fromhex(event["frame"]), event["mode"]
    try:
        if mode == "wired":
            wired = mbus.parse_wired(data)
            return f"{_name(wired.c)}, address {wired.address}" if wired else "E5h"
        telegram = mbus.strip_frame(mode, data)
    except mbus.MBusError as error:
        return f"{len(data)} bytes: {error}"
    parts, window = [f"{_name(telegram[1])} in mode {mode}"], []
    with suppress(mbus.MBusError):  # It is another dialect's.
        header = mbus.parse_telegram(telegram).header
        counter = "unencrypted" if header.counter is None else f"counter {header.counter}"
        parts += [f"access {header.access}", counter]
        window = ["window follows"] * header.offers_window
    if "rssi_dbm" in event:
        parts += [f"from {mbus.Address.from_link(telegram[2:10])}", f"{event['rssi_dbm']} dBm"]
    return ", ".join(parts + window)


def _name(c: int) -> str:
    return mbus.C_NAMES.get(c & ~mbus.FCB, f"C {c:02X}h")


def _text(event: Event) -> str:
    with suppress(KeyError, TypeError, ValueError, mbus.MBusError):  # Then all its fields will do.
        match event["event"]:
            case "tx" | "rx":
                return frame(event)
            case "sent":
                data = bytes.fromhex(event["data"])
                said = content(mbus.parse_report(data)) or str(mbus.parse_present(data))
                return f"{event['kind']}: {said}" if said else str(event["kind"])
            case "command":
                return str(event["kind"]) + " (a repetition)" * bool(event["repeated"])
            case "text":
                return str(event["text"])
    shown = ("event", "at_us", "meter") if meter_of(event) else ("event", "at_us")
    fields = sorted(item for item in event.items() if item[0] not in shown)
    return ", ".join(f"{name}: {value}" for name, value in fields)


def describe(event: Event) -> str:
    whose = f"@{number} " if (number := meter_of(event)) else ""
    return printable(f"{whose}{event['event']:8} {_text(event)}")
