"""Carrying out a SND_UD, which may choose what the next REQ_UD2 gets."""

from micropython import const

from ...wmbus import dates, records, telegram, utc
from ...wmbus.frame import FrameError
from ..generic.controls import Controls
from . import (
    BAD_PARAMETER,
    CI_ERROR,
    CI_SITP_COMMAND,
    CI_SITP_RESPONSE,
    NO_FUNCTION,
    UNKNOWN_CI,
    WRONG_KEY,
    ApplicationError,
    layout,
    readout,
    sitp,
)
from .afl import Envelope
from .answer import Answer
from .security import Security
from .state import OmsState

_SECOND_US = const(1_000_000)
_CI_WIRED_SELECT = const(0x50)  # Without a header, and so in the clear
_CI_SELECT = const(0x53)
_CI_TIME_ADJUST = const(0x6D)
_KINDS = {
    _CI_SELECT: "application select",
    telegram.CI_COMMAND: "control",
    telegram.CI_TIME_SET: "time set",
    _CI_TIME_ADJUST: "time adjust",
    CI_SITP_COMMAND: "control",
}
_ADD = const(1)  # Table H.9
_SUBTRACT = const(2)
_READING = (0x0, 0x1, 0x2)  # Table 2: all, user data, simple billing
_PROFILE = (0x3, 0x6)  # Enhanced billing, load profile
_REPETITION_US = const(60_000_000)  # H.3
_WINDOW = const(100)  # How far a gateway's counter may be ahead of the meter's
_LOGGED_LEN = const(24)
_APPLICATION_ERROR = const(0x02)  # Table 8


def _check_tail(tail: bytes, zeros: int) -> None:
    if tail.rstrip(records.FILLER) != bytes(zeros):
        raise ApplicationError(BAD_PARAMETER, "it is not laid out as table H.10 or H.11")


class Commands:
    def __init__(self, state: "OmsState", security: "Security", controls: "Controls") -> None:
        self._state = state
        self._security = security
        self._controls = controls
        self._log = controls.log
        self._last: tuple[int, int, bytes] | None = None
        self._last_us = 0
        self.error = 0  # Of the last command, until a REQ_UD2 has asked for it
        self.wants_profile = False
        self._switched = False, b""  # Whether the last SITP command was refused, and its answer
        self._owes_sitp = False

    @property
    def status(self) -> int:
        has_failed = self.error or (self._owes_sitp and self._switched[0])
        return self._state.status.word & 0xFF | (_APPLICATION_ERROR if has_failed else 0)

    def forget(self) -> None:
        """Drop what the last command has left for a REQ_UD2."""
        self.error, self._owes_sitp = 0, False

    def response(self, access: int, now_us: int) -> Answer:
        state, status, error, owes_sitp = self._state, self.status, self.error, self._owes_sitp
        self.forget()
        if error:
            return Answer(CI_ERROR, access, status, bytes((error,)))
        if owes_sitp:
            return Answer(CI_SITP_RESPONSE, access, status, self._switched[1])
        answer, utc_s = Answer(telegram.CI_RESPONSE, access, status), state.advance(now_us)
        if self.wants_profile:
            answer.data, answer.is_profile = readout.profile(state, utc_s), True
        else:
            answer.data, answer.plain = layout.reading(state, utc_s)
        return answer

    def take(self, envelope: "Envelope", now_us: int, *, on_a_wire: bool = False) -> None:
        self.forget()
        try:
            if on_a_wire and envelope.message[:1] == bytes((_CI_WIRED_SELECT,)):
                subcode = envelope.message[1:2]
                self._log("command", kind=_KINDS[_CI_SELECT], data=subcode.hex(), repeated=False)
                self._select(subcode)
            else:
                self._take(envelope, now_us)
        except ApplicationError as error:
            self.error = error.args[0]
            self._log("refused", error=self.error, reason=error.args[1])

    def _take(self, envelope: "Envelope", now_us: int) -> None:
        state, message = self._state, envelope.message
        ci_field = message[0] if message else 0
        is_sitp = ci_field == CI_SITP_COMMAND
        is_known = state.config.model == "breaker" if is_sitp else ci_field in _KINDS
        if not is_known or message[1:9] != state.config.short_id:
            raise ApplicationError(UNKNOWN_CI, "the CI-field is not 53h, 5Bh, 6Ch or 6Dh")
        counter, data = self._security.open(envelope)
        command = (ci_field, telegram.LongHeader(message).access, data)
        repeated = command == self._last and now_us - self._last_us <= _REPETITION_US
        if counter is not None and not (repeated and counter == state.gateway_counter):
            self._use_counter(counter)
        self._log(
            "command", kind=_KINDS[ci_field], data=data[:_LOGGED_LEN].hex(), repeated=repeated
        )
        self._last_us, self._owes_sitp = now_us, is_sitp
        if repeated and ci_field != _CI_SELECT:
            return
        self._last = None  # One that fails must fail again.
        if ci_field == _CI_SELECT:
            self._select(data.rstrip(records.FILLER))
        elif ci_field == telegram.CI_TIME_SET:
            self._set_time(data, now_us)
        elif ci_field == _CI_TIME_ADJUST:
            self._adjust_time(data, now_us)
        elif is_sitp:
            self._switched = sitp.carry_out(state, self._log, data, now_us)
        elif data.strip(records.FILLER):
            raise ApplicationError(NO_FUNCTION, "no record can be written")
        self._last = command

    def _use_counter(self, counter: int) -> None:
        state = self._state
        if not state.gateway_counter < counter <= state.counter + _WINDOW:
            limits = f"{state.gateway_counter + 1} to {state.counter + _WINDOW}"
            raise ApplicationError(WRONG_KEY, f"counter {counter} is not {limits}")
        state.gateway_counter, state.counter = counter, max(counter, state.counter)
        state.changed = True

    def _select(self, subcode: bytes) -> None:
        application = subcode[0] >> 4 if subcode else 0
        if application not in _READING + _PROFILE:
            raise ApplicationError(NO_FUNCTION, f"there is no application {application}")
        self.wants_profile = application in _PROFILE
        if not subcode:  # An application reset (4.2.1)
            self._state.status.clear(-1)
            self._state.changed = True

    def _set_time(self, data: bytes, now_us: int) -> None:
        _check_tail(data[:1] + data[7:], 4)
        try:
            self._controls.set_clock(dates.decode(data[1:7]) * _SECOND_US, now_us)
        except FrameError as error:
            raise ApplicationError(BAD_PARAMETER, str(error))

    def _adjust_time(self, data: bytes, now_us: int) -> None:
        _check_tail(data[4:], 6)
        state = self._state
        action, second, minute, hour = data[:4]  # Type J
        if action not in (_ADD, _SUBTRACT) or second > 59 or minute > 59 or hour > 23:
            raise ApplicationError(BAD_PARAMETER, "the TC-field or the time difference is invalid")
        step_s = hour * utc.HOUR_S + minute * 60 + second
        utc_us = state.clock.utc_us(now_us) + (step_s if action == _ADD else -step_s) * _SECOND_US
        if step_s > int(state.settings["max_adjust_s"]) or not 0 <= utc_us < utc.END_S * _SECOND_US:
            raise ApplicationError(BAD_PARAMETER, f"a step of {step_s} s is out of range")  # N.8.2
        self._controls.set_clock(utc_us, now_us)
