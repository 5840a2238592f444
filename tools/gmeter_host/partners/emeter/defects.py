"""E-meters with one defect each, which show that every check of `gmeter check` can fail.

Each goes by the name of its check. The sound E-meter knows nothing of them.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from gmeter_host import mbus

from . import p1
from .headend import WrappedFuak, WrappedUserKey
from .heard import Heard, Kind, is_answer, receive
from .jobs import FUAK_CHANGED, UPDATE_ENDED, Command, Priority, Security, SetTime
from .meter import EMeter
from .orders import KEY_RECORD
from .update import Update, _Step

DEFECTS: dict[str, type[EMeter]] = {}

_Frame = tuple[mbus.Header, Command]


def _defect(name: str) -> Callable[[type[EMeter]], type[EMeter]]:
    return lambda defective: DEFECTS.setdefault(name, defective)


def _in_frames(name: str, c: int | None, spoil: Callable[[mbus.Header, Command], _Frame]) -> None:
    """Add a defect that changes each frame with that C-field, or with any."""

    @_defect(name)
    class Defective(EMeter):
        def _frame(self, header: mbus.Header, command: Command) -> bytes:
            if c in (None, header.c):
                header, command = spoil(header, command)
            return super()._frame(header, command)


def _in_data(name: str, start: bytes, spoil: Callable[[bytes], bytes]) -> None:
    """Add a defect that changes application data which starts with these bytes."""

    def spoil_frame(header: mbus.Header, command: Command) -> _Frame:
        is_hit = command.data.startswith(start)
        return header, replace(command, data=spoil(command.data)) if is_hit else command

    _in_frames(name, None, spoil_frame)


def _on_p1(name: str, spoil: Callable[[mbus.Report, datetime], mbus.Report]) -> None:
    @_defect(name)
    class Defective(EMeter):
        def _p1_channel(self) -> p1.Channel | None:
            channel = super()._p1_channel()
            if channel and channel.reading and channel.reading.time:
                return replace(channel, reading=spoil(channel.reading, channel.reading.time))
            return channel


def _seal_key_change(header: mbus.Header, command: Command) -> _Frame:
    return header, replace(command, security=Security.MODE_9_ONCE_KEYED)


_HOUR = timedelta(hours=1)
_BLOCK = mbus.update.send_block(0, b"")[:4]
_in_frames("cnf-ir", mbus.CNF_IR, lambda h, c: (replace(h, access=h.access ^ 0x80), c))
_in_frames("c-and-ci", mbus.SND_NKE, lambda h, c: (replace(h, ci=mbus.CI_COMMAND), c))
_in_frames("no-ell", mbus.SND_NKE, lambda h, c: (replace(h, ell=mbus.Ell(0x80, h.access)), c))
_in_frames("own-address", None, lambda h, c: (replace(h, sender=replace(h.sender, id="0" * 8)), c))
_in_frames("rssi", None, lambda h, c: (replace(h, rssi=0), c))
_in_frames("mode-0", mbus.SND_UD2, _seal_key_change)
_in_frames("mode-9", mbus.SND_UD, lambda h, c: (h, replace(c, security=Security.MODE_0)))
_in_data("well-formed", b"\x00", lambda data: data[:7])  # A time set without its tail
_in_data("time-value", b"\x00", lambda data: mbus.set_time(mbus.decode_time(data[1:7]) + _HOUR))
_in_data("status-mask", mbus.headers.CLEAR_STATUS, lambda data: mbus.clear_status(0xFFFF_FFFF))
_in_data("versions-together", mbus.read_versions(), lambda data: data[:-3])
_in_data("key-change", KEY_RECORD, lambda data: data[:8] + data[:7:-1])
_in_data("update-transfer", _BLOCK, lambda data: data[:5] + bytes([data[5] + 1 & 0xFF]) + data[6:])
_in_data("update-finished", mbus.update.ACTIVATE, lambda data: mbus.update.READ_STATUS)
_on_p1("p1-value", lambda reading, time: replace(reading, value=(reading.value or 0) * 10))  # type: ignore[arg-type]
_on_p1("p1-time", lambda reading, time: replace(reading, time=time - _HOUR))


@_defect("reply-delay")
class _Slow(EMeter):
    reply_delay_us = 3_500


@_defect("counter")
class _EndsWithCounterJump(EMeter):
    def _frame(self, header: mbus.Header, command: Command) -> bytes:
        last = self._keyring._last_counter
        self._keyring._last_counter += 200 * (header.c == mbus.SND_NKE)
        frame = super()._frame(header, command)
        self._keyring._last_counter = last
        return frame


@_defect("access-number")
class _OneAccessNumber(EMeter):
    def select(self, meter: mbus.Address) -> None:
        super().select(meter)
        self._dialogue._next_access = lambda fac, heard: 7  # type: ignore[method-assign]


@_defect("kcc")
class _SendsFirstKeyForFuak(EMeter):
    _first = b""

    def queue_user_key(self, wrapped: WrappedUserKey) -> None:
        self._first = self._first or wrapped.record
        super().queue_user_key(wrapped)

    def queue_fuak(self, wrapped: WrappedFuak) -> None:
        super().queue_fuak(WrappedFuak(self._first))


@_defect("fac-order")
class _SetsTimeFirst(EMeter):
    def select(self, meter: mbus.Address) -> None:
        super().select(meter)
        in_order = self._jobs.in_order
        self._jobs.in_order = lambda: sorted(  # type: ignore[method-assign]
            in_order(), key=lambda job: not isinstance(job, SetTime)
        )


@_defect("status-cleared")
class _NeverClears(EMeter):
    def _on_status(self, status: int, *, is_current: bool) -> None:
        super()._on_status(status, is_current=is_current)
        if job := self._jobs.get(Priority.CLEAR_STATUS):
            self._jobs.remove(job)


@_defect("status-once")
class _ClearsAgain(EMeter):
    def _on_status(self, status: int, *, is_current: bool) -> None:
        super()._on_status(status, is_current=is_current)
        if job := self._jobs.get(Priority.CLEAR_STATUS):
            job.once_per_fac = False


@_defect("time-set")
class _IgnoresDrift(EMeter):
    def select(self, meter: mbus.Address) -> None:
        super().select(meter)
        self._clock.offset_s = lambda stamp, arrival: None  # type: ignore[method-assign]


@_defect("versions-after-key")
class _NoVersionsAfterKey(EMeter):
    def _on_key_change(self) -> None:
        super()._on_key_change()
        if job := self._jobs.get(Priority.VERSIONS):
            self._jobs.remove(job)


@_defect("versions-after-update")
class _NoVersionsAfterUpdate(EMeter):
    def _on_status(self, status: int, *, is_current: bool) -> None:
        super()._on_status(status, is_current=is_current)
        if status & UPDATE_ENDED and (job := self._jobs.get(Priority.VERSIONS)):
            self._jobs.remove(job)


@_defect("snd-nke")
class _NeverEndsFac(EMeter):
    def hear(self, mode: str, frame: bytes, start_us: int, end_us: int, rssi_dbm: int) -> Heard:
        heard = super().hear(mode, frame, start_us, end_us, rssi_dbm)
        is_end = heard.reply is not None and heard.reply[1] == mbus.SND_NKE
        return replace(heard, reply=None, reply_text=None) if is_end else heard


def _in_updates(name: str, spoil: Callable[[Update, mbus.Header, int], None]) -> None:
    """Add a defect that meddles with an update after each frame. It is told the error code."""

    @_defect(name)
    class Defective(EMeter):
        def _follow(
            self, header: mbus.Header, kind: Kind | None, report: mbus.Report | None, start_us: int
        ) -> None:
            super()._follow(header, kind, report, start_us)
            status = report.update_status if report else None
            if isinstance(job := self._jobs.get(Priority.UPDATE), Update):
                spoil(job, header, status.error if status else 0)


def _keep_block_size(job: Update, header: mbus.Header, error: int) -> None:
    job._block_size = job._plan.block_size


def _start_anew_at_error_5(job: Update, header: mbus.Header, error: int) -> None:
    if error == mbus.update.IMAGE_NOT_COMPLETE:
        job._step = _Step.START


def _forget_transfer(job: Update, header: mbus.Header, error: int) -> None:
    if header.offers_window and not is_answer(header):
        job._sent_a_block = False


_in_updates("update-block-size", _keep_block_size)
_in_updates("update-bitmap", _start_anew_at_error_5)
_in_updates("update-resume", _forget_transfer)


@_defect("p1-equipment-id")
class _ReversesIdentifier(EMeter):
    def _p1_channel(self) -> p1.Channel | None:
        channel = super()._p1_channel()
        return channel and replace(channel, equipment_id=(channel.equipment_id or "")[::-1])


@_defect("p1-forgery")
class _TrustsPlainText(EMeter):
    def hear(self, mode: str, frame: bytes, start_us: int, end_us: int, rssi_dbm: int) -> Heard:
        heard = super().hear(mode, frame, start_us, end_us, rssi_dbm)
        if heard.rejection and heard.header and heard.counter is None:
            self.summary.record(mbus.parse_report(receive(mode, frame).payload), None)
        return heard


@_defect("p1-availability")
class _HardOfHearing(EMeter):
    _count = 0

    def hear(self, mode: str, frame: bytes, start_us: int, end_us: int, rssi_dbm: int) -> Heard:
        self._count += mode == "C"
        if mode == "C" and self._count % 20 == 0:
            return Heard(rejection="not heard")
        return super().hear(mode, frame, start_us, end_us, rssi_dbm)


def _forgets(name: str, method: str) -> None:
    """Add a defect that does nothing when that is called."""
    _defect(name)(type("Defective", (EMeter,), {method: lambda self: None}))


_forgets("requests", "queue_req_ud2")
_forgets("update-cancel", "queue_update_cancel")


@_defect("time-change")
class _KeepsItsTimeToItself(EMeter):
    _is_ordered = False

    def set_clock(self, at_us: int, now: datetime) -> None:
        super().set_clock(at_us, now)
        self._is_ordered = True

    def queue_time_set(self) -> None:
        if not self._is_ordered:
            super().queue_time_set()
        self._is_ordered = False


@_defect("crc")
class _SwapsCrcBytes(EMeter):
    def _frame(self, header: mbus.Header, command: Command) -> bytes:
        frame = super()._frame(header, command)
        return frame[:-2] + frame[:-3:-1]


@_defect("unregistered")
class _ConfirmsAnyone(EMeter):
    def hear(self, mode: str, frame: bytes, start_us: int, end_us: int, rssi_dbm: int) -> Heard:
        heard = super().hear(mode, frame, start_us, end_us, rssi_dbm)
        if heard.header and heard.header.c == mbus.SND_IR:
            reply, _ = self._reply(heard.header, None, start_us, end_us, rssi_dbm)
            return replace(heard, reply=reply)
        return heard


@_defect("old-version")
class _IgnoresTheVersion(EMeter):
    def hear(self, mode: str, frame: bytes, start_us: int, end_us: int, rssi_dbm: int) -> Heard:
        if mode == "T" and frame[1] == mbus.SND_IR:
            telegram = bytearray(mbus.strip_format_a(frame))
            telegram[8] = mbus.ESMR5_VERSION
            frame = mbus.add_format_a(bytes(telegram))
        return super().hear(mode, frame, start_us, end_us, rssi_dbm)


@_defect("key-latest")
class _KeepsFirstKey(EMeter):
    def queue_user_key(self, wrapped: WrappedUserKey) -> None:
        if not self._jobs.get(Priority.USER_KEY):
            super().queue_user_key(wrapped)


@_defect("key-in-use")
class _DropsKeyForFuak(EMeter):
    def _on_status(self, status: int, *, is_current: bool) -> None:
        super()._on_status(status, is_current=is_current)
        if status & FUAK_CHANGED:
            self._keyring.recall(bytes(range(mbus.KEY_LEN)), 0)


@_defect("key-refused")
class _SwitchesKeyOnSending(EMeter):
    def _frame(self, header: mbus.Header, command: Command) -> bytes:
        if command.data.startswith(KEY_RECORD) and self._keyring._offered:
            self._keyring.recall(self._keyring._offered[0], 0)
        return super()._frame(header, command)


@_defect("counter-leap")
class _RefusesLeaps(EMeter):
    def _read(self, telegram: mbus.Telegram) -> mbus.Report:
        if (telegram.header.counter or 0) > self._keyring._last_counter + 100:
            raise mbus.MalformedError("the counter is too high")
        return super()._read(telegram)


@_defect("counter-back")
class _RefusesEarlierCounters(EMeter):
    def _read(self, telegram: mbus.Telegram) -> mbus.Report:
        header = telegram.header
        if not header.ell and 0 < (header.counter or 0) < self._keyring._last_counter:
            raise mbus.MalformedError("the counter is too low")
        return super()._read(telegram)


@_defect("record-order")
class _ReadsByPosition(EMeter):
    def _read(self, telegram: mbus.Telegram) -> mbus.Report:
        report = super()._read(telegram)
        is_unusual = not telegram.header.ell and self._keyring.open(telegram).data[0] != 0x4C
        return replace(report, value=None) if is_unusual else report


@_defect("reboot")
class _LosesKey(EMeter):
    def reboot(self) -> None:
        self._keyring.recall(bytes(mbus.KEY_LEN), 0)


@_defect("status-push")
class _IgnoresPushes(EMeter):
    def _follow(
        self, header: mbus.Header, kind: Kind | None, report: mbus.Report | None, start_us: int
    ) -> None:
        super()._follow(header, kind, None if kind is Kind.PUSH else report, start_us)


def _start_at_once(job: Update, header: mbus.Header, error: int) -> None:
    if not job._has_report and not job._sent_a_block:
        job.on_new_fac = lambda: None  # type: ignore[method-assign]
        job._step = _Step.START


_in_updates("update-status", _start_at_once)


def _in_p1_text(name: str, spoil: Callable[[str], str]) -> None:
    @_defect(name)
    class Defective(EMeter):
        def p1_telegram(self, at_us: int) -> str:
            return spoil(super().p1_telegram(at_us))


_in_p1_text("p1-readable", lambda text: text.replace("virtual", "Virtual"))
_in_p1_text("p1-summer-time", lambda text: p1.with_crc(re.sub(r"S\)", "W)", text[:-6])))


@_defect("all-bound")
class _HasThreeChannels(EMeter):
    def select(self, meter: mbus.Address) -> None:
        super().select(meter)
        if self in self.channels[3:]:
            self._reply = lambda *heard: (None, None)  # type: ignore[method-assign]


@_defect("keys-apart")
class _SealsWithTheFirstKey(EMeter):
    def _frame(self, header: mbus.Header, command: Command) -> bytes:
        own = self._keyring._key
        if self._keyring.has_key:
            self._keyring._key = self.channels[0]._keyring._key
        frame, self._keyring._key = super()._frame(header, command), own
        return frame


@_defect("counters-apart")
class _HasOneCounter(EMeter):
    def _frame(self, header: mbus.Header, command: Command) -> bytes:
        self._keyring._last_counter = max(each._keyring._last_counter for each in self.channels)
        return super()._frame(header, command)


@_defect("overlapping-facs")
class _ServesOneAtATime(EMeter):
    def _reply(self, heard: mbus.Header, *rest: Any) -> tuple[bytes, str] | tuple[None, None]:
        facs = [each._dialogue._fac for each in self.channels if each is not self]
        is_busy = any(fac and not fac.ended and not fac.is_over(rest[1]) for fac in facs)
        return (None, None) if is_busy and heard.c == mbus.SND_NR else super()._reply(heard, *rest)


@_defect("p1-channels")
class _SwapsTwoChannels(EMeter):
    def _p1_channel(self) -> p1.Channel | None:
        channel = super()._p1_channel()
        if channel and self in self.channels[1:2]:  # Water gets the reading of gas.
            return replace(channel, reading=self.channels[0].summary.reading)
        return channel
