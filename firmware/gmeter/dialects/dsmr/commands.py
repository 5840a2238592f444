"""Carrying out a SND_UD (§4.5). The link layer acknowledges it whatever becomes of it here."""

from micropython import const

from ...crypto import cbc
from ...wmbus import dates, records
from ...wmbus.frame import FrameError
from ..generic import dutch, modes
from ..generic.controls import Controls
from ..generic.dutch import CLOCK_SYNC, HIGH_KEY_HALF, LOW_KEY_HALF, VALVE_CONTROL
from .state import APPLICATION_ERROR, FRAUD, VALVE_ALARM, SlaveState

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

# Table 13
_CI_RESET = const(0x50)
_CI_NO_HEADER = const(0x51)
_CI_SHORT_HEADER = const(0x5A)
_CI_LONG_HEADER = const(0x5B)
# Table 21
CLOCK_TIME = b"\x06\x6d"

_CLEARED_BY_A_KEY = 1 << APPLICATION_ERROR | 1 << CLOCK_SYNC | 1 << FRAUD | 1 << VALVE_ALARM


class Commands:
    def __init__(
        self, state: "SlaveState", controls: "Controls", set_address: "Callable[[int], None]"
    ) -> None:
        self._state = state
        self._controls = controls
        self._log = controls.log
        self._set_address = set_address

    def execute(self, message: bytes, now_us: int) -> None:
        """`message` starts at the CI-field. Raises FrameError if it is refused."""
        ci_field, data = message[0], message[1:]
        if ci_field == _CI_RESET:  # There is only one readout to go back to.
            self._log("command", kind="application reset", data="", repeated=False)
            return
        if ci_field == _CI_LONG_HEADER:
            if data[:8] != self._state.config.short_id:
                raise FrameError(f"for another address: short ID {data[:8].hex()}")
            data = data[8:]
        mode = 0
        if ci_field in (_CI_SHORT_HEADER, _CI_LONG_HEADER):
            mode, data = self._open(data, now_us)
        elif ci_field != _CI_NO_HEADER:
            raise FrameError(f"CI {ci_field:02X}h is not in table 13")

        found = records.split(data)
        headers = [header for header, _ in found]
        if headers in ([LOW_KEY_HALF, LOW_KEY_HALF], [LOW_KEY_HALF, HIGH_KEY_HALF]):
            self._set_key(found[0][1] + found[1][1])
        elif headers == [dutch.PRIMARY_ADDRESS]:
            self._set_address(found[0][1][0])
        elif headers not in ([CLOCK_TIME], [VALVE_CONTROL], [CLOCK_TIME, VALVE_CONTROL]):
            raise FrameError("its records are none of the procedures of §4.5")
        elif mode != self._state.security_mode:
            raise FrameError("it is not encrypted, although there is a user key")
        else:
            self._control(dict(found), mode, now_us)

    def _open(self, message: bytes, now_us: int) -> tuple[int, bytes]:
        """Return the security mode and the data of what starts with a short header."""
        if len(message) < 4:
            raise FrameError("header cut short")
        state, (access, _, length, mode), body = self._state, message[:4], message[4:]
        if not mode:
            return mode, body
        if mode != state.security_mode:
            reason = f"security mode {mode}, not {state.security_mode}"
        else:
            iv = cbc.ZEROS if mode == 4 else modes.mode_5_iv(state.config.address, access)
            data = modes.decrypt(state.user_key, iv, length, body)
            if data.startswith(CLOCK_TIME if mode == 4 else modes.CHECK_BYTES):
                return mode, data
            reason = "the encryption verification fails: wrong key or altered frame"
        self._controls.set_status(FRAUD, now_us)  # §4.1.3
        raise FrameError(reason)

    def _set_key(self, wrapped: bytes) -> None:
        state = self._state
        state.user_key = dutch.unwrap_key(state.config.keys["default"], wrapped)
        state.master_s, state.latest_s, state.saw_replay = -1, -1, False  # §4.2.1
        state.status.clear(_CLEARED_BY_A_KEY)
        state.changed = True
        self._log("command", kind="key change", data="", repeated=False)
        self._log("key", accepted=True, kind="user")

    def _control(self, found: dict[bytes, bytes], mode: int, now_us: int) -> None:
        state, valve = self._state, found.get(VALVE_CONTROL)
        if CLOCK_TIME in found and state.has("clock"):  # Without one, any time is ignored (§4.2.2).
            self._set_time(dates.decode(found[CLOCK_TIME]), mode, now_us)
        elif valve is None:
            raise FrameError("a time set, but the meter has no clock")
        data = b"".join([header + value for header, value in sorted(found.items())])
        self._log(
            "command", kind="control" if valve else "time set", data=data.hex(), repeated=False
        )
        if valve is None:
            return
        if valve[0] > 1 or not state.has("valve"):  # §4.4.9: 2 is "release", which is not used.
            self._controls.set_status(VALVE_ALARM, now_us)
        else:
            state.set_valve(now_us, is_open=valve[0] == 1)
            self._log("valve", open=valve[0] == 1)

    def _set_time(self, utc_s: int, mode: int, now_us: int) -> None:
        state = self._state
        if mode == 4:
            if utc_s <= state.master_s:  # §4.2.1
                state.changed |= not state.saw_replay
                state.saw_replay = True
                self._controls.set_status(CLOCK_SYNC, now_us)
                raise FrameError("a replay: its time is not after that of the last command")
            state.master_s = state.latest_s = utc_s
        if abs(self._controls.set_clock(utc_s * 1_000_000, now_us)) > dutch.MAX_CLOCK_ERROR_S:
            self._controls.set_status(CLOCK_SYNC, now_us)
        elif not state.saw_replay:  # Table 17: only a new key clears what a replay has set.
            state.status.clear(1 << CLOCK_SYNC)
