"""What the meter's frames say, without a key: their records are in its log."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

from gmeter_host import mbus
from gmeter_host.decode import Capture, Decoder
from gmeter_host.files import dialects, logtext
from gmeter_host.mbus import dsmr4
from gmeter_host.mbus.records import split

_WITH_RECORDS = (b"\x72", b"\x7a")  # CI-fields
_STATUS_BITS = ("busy", "application-error", "power-low", "permanent-error", "temporary-error")
_DUTCH_BITS = ("clock-sync", "fraud", "valve-alarm")
_VENDOR_BITS = ("vendor-5", "vendor-6", "vendor-7")


@dataclass(slots=True)
class Content:
    text: str = ""
    value: str = ""  # Of the index
    unit: str = ""
    time: datetime | None = None  # Of that value, if it may be older than the one before
    status: list[str] | None = None


def of_esmr(mode: str, frame: bytes, data: bytes) -> Content:
    try:
        report = mbus.parse_report(data)
    except mbus.MBusError:
        return Content()
    content = Content(logtext.content(report))
    if report.value is not None and report.time:
        content.value, content.unit = f"{report.value:f}", report.unit or ""
        content.time = report.time
    if report.status is not None:
        content.status = mbus.status_names(report.status)
    return content


class OtherDialect:
    """For one meter. A message's header says whether `data` is records."""

    def __init__(self, dialect: str) -> None:
        self._family = dialects.family(dialect)
        self._bits = _STATUS_BITS + (_VENDOR_BITS if self._family == "oms" else _DUTCH_BITS)
        self._decoder = Decoder()
        self._begun = b""  # On a wire, only the first fragment's log has the data.

    def __call__(self, mode: str, frame: bytes, data: bytes) -> Content:
        decoded, content = self._decoder.decode(Capture.from_air(frame, mode)), Content()
        header = {each.name: each.data for each in decoded.fields if each.layer == "transport"}
        if decoded.fragment is not None:
            data = self._begun = data or self._begun
            content.text = f"fragment {decoded.fragment}"
        status = None if self._family == "dsmr4" else header.get("status")
        if header.get("CI") in _WITH_RECORDS:
            with suppress(mbus.MBusError):
                present = mbus.parse_present(data)
                volume = "" if present.volume_m3 is None else f"{present.volume_m3:f} m3"
                content.text = str(present)
                content.value, _, content.unit = (present.index or volume).partition(" ")
                if self._family == "dsmr4":  # Its header's status byte is not used.
                    status = {each.header: each.data for each in split(data)}.get(dsmr4.STATUS)
        if status:
            content.status = [name for bit, name in enumerate(self._bits) if status[0] >> bit & 1]
        if content.status:
            content.text += f"{'; ' * bool(content.text)}status {', '.join(content.status)}"
        return content
