"""Carrying out a SND_UD (§6.2, §6.3.1, §6.5.1), whichever medium it came by."""

from micropython import const

from ...wmbus import dates, records, telegram
from ...wmbus.frame import FrameError
from ..generic import dutch, modes
from ..generic.controls import Controls
from . import mode15, readout
from .state import OPEN, RELEASED, VALVE_NAMES, Dsmr4State

_CLEAR_STATUS = b"\x01\xfd\x97\x06"
_NOT_PERMANENT = const(0x73)  # §6.2.3: the bits that can be cleared
_SELECTION = const(0x08)  # A DIF's data field
_LOGGED_LEN = const(24)


def _is_selection(header: bytes) -> bool:
    """§6.3.3 asks for the status with its plain header."""
    return header[0] & 0x0F == _SELECTION or header == readout.STATUS


class Commands:
    def __init__(self, state: "Dsmr4State", controls: "Controls") -> None:
        self._state = state
        self._controls = controls
        self._log = controls.log
        self.selection: list[bytes] = []  # The VIBs of a changed readout list

    def readout_list(self, now_us: int) -> bytes:
        self._state.advance(now_us)
        return readout.listed(self._state, self.selection)

    def show(self) -> dict[str, object]:
        state = self._state
        return {
            "encrypted": state.is_counting,
            "security_mode": mode15.MODE * state.is_counting,
            "counter": state.counter,
            "valve": VALVE_NAMES[state.valve] if state.has_valve else None,
        }

    def open_if_released(self, now_us: int) -> bool:
        """That is what the button does first of all (4.0.7 appendix C)."""
        is_released = self._state.valve == RELEASED
        if is_released:
            self._log("button", accepted=True)
            self._move_valve(OPEN, now_us)
        return is_released

    def execute(self, ci_field: int, configuration: int, data: bytes, now_us: int) -> None:
        """`data` follows the header. Raises FrameError if it is refused."""
        state, mode = self._state, configuration >> 8 & 0x1F
        if mode == mode15.MODE:
            data = mode15.unseal(state, configuration, data)
        elif mode:
            raise FrameError(f"security mode {mode}, not 0 or 15")
        is_time = ci_field == telegram.CI_TIME_SET
        found = [] if is_time else records.split(data, without_data=readout.STATUS)
        if [header for header, _ in found] == [dutch.LOW_KEY_HALF, dutch.HIGH_KEY_HALF]:
            self._set_key(found[0][1] + found[1][1])
        elif state.is_counting and not mode:  # §6.5
            raise FrameError("it is not encrypted, although there is a user key")
        elif is_time:
            self._set_time(data, now_us)
        else:
            self._control(found, now_us)

    def _set_key(self, halves: bytes) -> None:
        """The frame counter goes on (§5.2)."""
        state = self._state
        state.user_key = dutch.unwrap_key(state.config.keys["default"], halves)
        state.changed = True
        self._log("command", kind="key change", data="", repeated=False)
        self._log("key", accepted=True, kind="user")

    def _set_time(self, data: bytes, now_us: int) -> None:
        if data[:3] + data[9:].rstrip(records.FILLER) != modes.CHECK_BYTES + bytes(4):
            raise FrameError("the time set is not laid out as in §6.2.1")
        utc_s = dates.decode(data[3:9])
        self._log("command", kind="time set", data=data[2:12].hex(), repeated=False)
        if abs(self._controls.set_clock(utc_s * 1_000_000, now_us)) > dutch.MAX_CLOCK_ERROR_S:
            self._controls.set_status(dutch.CLOCK_SYNC, now_us)

    def _control(self, found: list[tuple[bytes, bytes]], now_us: int) -> None:
        """Nothing is done unless all of it can be."""
        state = self._state
        for header, value in found:
            if header == dutch.VALVE_CONTROL:
                self._check_valve(value[0])
            elif header != _CLEAR_STATUS and not _is_selection(header):
                raise FrameError(f"record {header.hex()} is none of the commands of §6.2")
        data = b"".join([header + value for header, value in found])
        self._log("command", kind="control", data=data[:_LOGGED_LEN].hex(), repeated=False)
        vibs = []
        for header, value in found:
            if header == dutch.VALVE_CONTROL:
                self._move_valve(value[0], now_us)
            elif header == _CLEAR_STATUS:
                state.status.clear(value[0] & _NOT_PERMANENT)
                state.changed = True
            else:
                vibs.append(records.difes_and_vib(header)[1])
        self.selection = vibs or self.selection

    def _check_valve(self, position: int) -> None:
        """4.0.7 §6.2.2."""
        if not self._state.has_valve:
            raise FrameError("a valve command, but the meter has no valve")
        if not self._state.is_counting:
            raise FrameError("a valve command must be encrypted, and there is no user key")
        if position > RELEASED:
            raise FrameError(f"valve command {position} is not 0, 1 or 2")

    def _move_valve(self, position: int, now_us: int) -> None:
        self._state.move_valve(position, now_us)
        self._log("valve", open=position == OPEN, released=position == RELEASED)
