"""What a gateway or a wired master knows of one OMS meter, and says to it, above the link layer."""

from datetime import datetime

from gmeter_host import mbus
from gmeter_host.files import dialects
from gmeter_host.files.meterfile import MeterFile
from gmeter_host.mbus import sitp

_HISTORIC_VALUES = b"\x30"
_USER_DATA = b"\x10"
_ADD_10_S = bytes([1, 10, 0, 0]) + bytes(6) + b"\x2f" * 4
_ERROR_CIS = (mbus.CI_APPLICATION_ERROR, 0x6F)  # With a short header, and a long one


class OmsAccount:
    def __init__(self, meter: MeterFile) -> None:
        self._meter = meter
        self._mode = dialects.OMS_MODES[meter.dialect]
        self.reader = mbus.Reader(meter.default_key)
        self._counter = 0
        self._switches, self._switch = 0, sitp.Block()  # SITP's key counter, and its last command
        self._reading = self._profile = "none"

    def summary(self) -> dict[str, str]:
        counter = f", counter {self._counter}" if self._counter else ""
        return {
            "Encrypted": f"yes, mode {self._mode}{counter}" if self._mode else "no",
            "Last reading": self._reading,
            "Profile": self._profile,
        }

    def command(self, action: str, now: datetime) -> tuple[int, bytes]:
        """Return the CI-field and the data that carry out an order."""
        if action.endswith("connect"):
            self._switches += 1
            key = self._meter.key("application") or bytes(mbus.KEY_LEN)
            record = sitp.SWITCH + bytes([action == "connect"])
            self._switch = sitp.Block(content=sitp.secured(key, self._switches, record))
            return sitp.CI_COMMAND, bytes(self._switch)
        return {
            "time": (mbus.CI_TIME_SYNC, mbus.set_time(now.replace(microsecond=0))),
            "adjust": (mbus.CI_TIME_ADJUST, _ADD_10_S),
            "profile": (mbus.CI_SELECT_APPLICATION, _HISTORIC_VALUES),
            "request": (mbus.CI_SELECT_APPLICATION, _USER_DATA),  # After any profile
        }[action]

    def seal(self, ci: int, access: int, data: bytes | None, status: int = 0) -> bytes:
        """A message without data goes in the clear."""
        mode, meter = 0 if data is None else self._mode, self._meter
        self._counter += mode in (7, 10)
        message = mbus.Message(ci, meter.address, access, data or b"", mode, self._counter, status)
        return message.seal(meter.default_key)

    def hear(self, received: mbus.Received, *, has_data: bool, may_be_old: bool) -> str:
        """Return it in words, or raise MBusError. `may_be_old` excuses a counter that was used."""
        header = received.header
        if received.meter != self._meter.address:
            raise mbus.MalformedError(f"it is about meter {received.meter}")
        status = f"  [status {header.status:02X}h]" if header.status else ""
        if header.ci in _ERROR_CIS:
            return f"application error {received.data.hex().upper()}h"
        if not has_data:
            return status
        if header.mode != self._mode:
            raise mbus.MalformedError(f"security mode {header.mode}, not {self._mode}")
        if received.counter is not None:
            if received.counter <= self._counter and not may_be_old:
                raise mbus.MalformedError(f"counter {received.counter} after {self._counter}")
            self._counter = max(self._counter, received.counter)
        if header.ci in sitp.RESPONSE_CIS:
            return self._switched(received.data) + status
        present = mbus.parse_present(received.data)
        if present.months:
            self._profile = " ".join(map(str, present.months))
        elif str(present) != present.equipment_id:  # As an installation request is
            self._reading = str(present)
        return f"{present}{status}"

    def _switched(self, data: bytes) -> str:
        block = sitp.parse_block(data.removeprefix(b"\x2f\x2f"))
        if block.structure == sitp.STATUS and len(block.content) == 1:
            status = block.content[0]
            return f"SITP status {status:02X}h, {sitp.STATUSES.get(status, 'unknown')}"
        if block.content != self._switch.content:
            raise mbus.MalformedError("the SITP block does not confirm the command")
        return "SITP confirms the command"
