"""A trace, regrouped for judging: the meter's windows, and its FACs.

No key is needed, because the meter logs the plaintext of what it sends and accepts.
"""

from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import cached_property, lru_cache
from itertools import dropwhile

from gmeter_host import mbus
from gmeter_host.files.events import Event
from gmeter_host.mbus import utc

from . import context
from .window import Reply, Upset, Window

FORGERIES = ("bad-crc", "bad-tag", "wrong-key", "plain", "c-field", "ci-field", "bad-counter")
_SPOILERS = (*FORGERIES, "replay", "version", "raw")
_CACHED_FRAMES = 4096
_LONG_HEADER_CIS = (mbus.CI_TO_METER, mbus.CI_COMMAND, mbus.CI_TIME_SYNC)


class History:
    def __init__(self, events: Sequence[Event], number: int = 1) -> None:
        """Of several meters, `events` must hold only the one's."""
        self.number = number
        self.all = [self]  # Those of the same board
        self.equipment_id: str = events[0]["equipment_id"]
        self._start = datetime.fromisoformat(events[0]["utc"])
        self.windows: list[Window] = []
        self.facs: list[list[Window]] = []  # Each from the frame that offered it
        self.p1 = [event for event in events if event["event"] == "p1"]
        self.end_us = max((event.get("at_us", 0) for event in events), default=0)
        self._settings: dict[str, str] = events[0].get("settings", {})
        self.p1_unreadable = [event for event in events if event["event"] == "p1-unreadable"]
        self.bench = next((event for event in events if event["event"] == "bench"), {})
        self._orders: list[Event] = []
        self._upset: Upset | None = None
        self._clock_offsets: list[tuple[int, timedelta]] = []  # The E-meter's, and from when
        self._fault: str | None = None
        self._is_reordered = False
        self._level_dbm: int | None = self.bench.get("rssi_dbm")
        self.address: mbus.Address | None = None
        for event in events[1:]:
            self._take(event)
        context.carry_forward(self.windows)
        self.replies = [(window, window.reply) for window in self.windows if window.reply]
        self._working_us = [window.frames[-1] for window, reply in self.replies if reply.works]

    @property
    def is_flawless(self) -> bool:
        """Whether the radio cannot be to blame for anything."""
        return self.bench.get("rig") == "simulation" and not self.loss

    @cached_property
    def loss(self) -> float:
        """The share of slots that the E-meter let pass, in FACs where it then went on.

        Where FACs overlap, it may have been busy. So those count only if there are no others.
        """
        facs = [fac for each in self.all for fac in each.facs]
        lone = [fac for each in self.all for fac in each.facs if not any(map(each.overlaps, fac))]
        slots = [
            window
            for fac in (lone if len(lone) > len(facs) / 2 else facs)
            if not any("reboot" in window.orders for window in fac)
            for window in dropwhile(lambda each: not each.reply, reversed(fac[1:]))
            if window.is_fair
        ]
        return sum(not window.reply for window in slots) / max(len(slots), 1)

    def overlaps(self, window: Window) -> bool:
        """Whether another meter's FAC was open at the time."""
        at_us = window.event["start_us"]
        return any(first_us < at_us < last_us for first_us, last_us in self._others_facs_us)

    @cached_property
    def _others_facs_us(self) -> list[tuple[int, int]]:
        facs = (fac for other in self.all if other is not self for fac in other.facs)
        return [(fac[0].frames[0], fac[-1].frames[0]) for fac in facs]

    def utc_at(self, at_us: int) -> datetime:
        return self._start + timedelta(microseconds=at_us)

    def true_time(self, frame: Event) -> datetime:
        """What the E-meter's clock should read. A board's may drift, so there the PC's counts."""
        offsets = [offset for at_us, offset in self._clock_offsets if at_us <= frame["start_us"]]
        return self.utc_at(frame.get("pc_us") or frame["start_us"]) + [timedelta(), *offsets][-1]

    def working_again_us(self, after_us: int) -> int:
        """Return when the next command in mode 9 was accepted, or else the trace's end."""
        at = bisect_right(self._working_us, after_us)
        return self._working_us[at] if at < len(self._working_us) else max(self.end_us, after_us)

    def _take_order(self, order: Event) -> None:
        self._orders.append(order)
        if order["action"] == "reboot":
            self._upset = Upset.REBOOT
        elif order["action"] == "time":
            self._set_clock(order)

    def _set_clock(self, order: Event) -> None:
        now, told = self.utc_at(order["at_us"]), utc.parse(str(order.get("utc")))
        self._clock_offsets.append((order["at_us"], (told or now) - now))

    def _take(self, event: Event) -> None:
        match event["event"]:
            case "tx":
                _, telegram = _read(event["mode"], event["frame"])
                window = Window(event, telegram.header if telegram else None)
                window.meter = self.number
                window.order_events, window.upset, self._upset = self._orders, self._upset, None
                window.follows_key = any(w.is_keyed or w.follows_key for w in self.windows[-1:])
                window.settings, window.level_dbm = self._settings, self._level_dbm
                self.windows.append(window)
                self._orders = []
            case "setting":
                self._settings = self._settings | {event["name"]: event["value"]}
            case "e-meter-clock":
                self._set_clock(event)
            case "level":
                self._level_dbm = event.get("rssi_dbm")
            case "order":
                self._take_order(event)
            case "fault" if event["name"] in ("counter-jump", "counter-set"):
                self._upset = Upset.LEAP
            case "fault" if event["name"] in _SPOILERS:
                self._fault = event["name"]  # It comes before `sent`, but `tx` may come first.
            case "fault" if event["name"] == "reorder":
                self._is_reordered = True
            case _ if self.windows:
                self._add_to(self.windows[-1], event)

    def _add_to(self, window: Window, event: Event) -> None:
        reply = window.reply
        match event["event"]:
            case "sent":
                window.kind, window.fault, self._fault = event["kind"], self._fault, None
                window.is_reordered, self._is_reordered = self._is_reordered, False
                window.report = _report(event["data"])
                if window.header and not window.fault:
                    self.address = window.header.sender
                if window.is_answer and self.facs and not self.facs[-1][-1].closed:
                    self.facs[-1].append(window)
            case "rx":
                self._receive(window, event)
            case "command" if reply:
                reply.kind, reply.repeated = event["kind"], event["repeated"]
                reply.data = bytes.fromhex(event["data"]).lstrip(b"\x2f")  # Idle fillers
            case "dropped" if reply:
                reply.dropped = event["reason"]
                window.is_disturbed = reply.dropped.startswith("fault:")
            case "unsupported":
                window.is_disturbed = True
            case "unasked":
                window.is_talked_over = True
            case "mistimed":
                window.mistimed_us = event["delay_us"]
            case "fault" if reply and event["name"] != "no-fac" and not event.get("kind"):
                reply.is_spoiled = True
            case "key" if reply:
                reply.key = event
                if event["accepted"] or reply.is_spoiled:
                    self._upset = Upset.NEW_KEY if event["accepted"] else Upset.REFUSED_KEY
            case "update":
                window.update_events.append(event)
                if reply:
                    reply.update_error = event.get("error", 0)
            case "fac" if event["open"]:
                self.facs.append([window])
            case "fac" if self.facs:
                self.facs[-1][-1].closed = event.get("reason")

    def _receive(self, window: Window, event: Event) -> None:
        telegram, parsed = _read(event["mode"], event["frame"])
        if len(telegram) <= 10:
            window.is_disturbed = window.is_damaged = True
        elif self._is_for_another(window, telegram, parsed):
            window.stray = Reply(event, telegram, parsed)
        else:
            window.reply = Reply(event, telegram, parsed)

    def _is_for_another(
        self, window: Window, telegram: bytes, parsed: mbus.Telegram | None
    ) -> bool:
        target = parsed.header.target if parsed else None
        if not parsed and telegram[10] in _LONG_HEADER_CIS and len(telegram) >= 19:
            target = mbus.Address.from_short_id(telegram[11:19])  # In another security mode
        if window.fault in ("raw", "version") and not self.address:
            return True
        address = self.address or (window.header and window.header.sender)
        return bool(target and address and target != address)


# A run is judged again after each scenario, and parsing would be half of that work.
@lru_cache(_CACHED_FRAMES)
def _read(mode: str, frame: str) -> tuple[bytes, mbus.Telegram | None]:
    """Return the frame without its CRCs, if they are good, and that as a telegram, if it is one."""
    telegram = b""
    with suppress(mbus.MBusError):
        telegram = mbus.strip_frame(mode, bytes.fromhex(frame))
        return telegram, mbus.parse_telegram(telegram)
    return telegram, None


@lru_cache(_CACHED_FRAMES)
def _report(data: str) -> mbus.Report | None:
    with suppress(mbus.MBusError):
        return mbus.parse_report(bytes.fromhex(data))
    return None
