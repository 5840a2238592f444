"""An OMS gateway on the wire."""

from datetime import datetime, timedelta

from gmeter_host import mbus
from gmeter_host.files.meterfile import MeterFile
from gmeter_host.mbus.wired import SELECTED
from gmeter_host.sim.simulator import Simulator

from .master import PAUSE_US, Master, Steps
from .oms_account import OmsAccount


class OmsMaster(Master):
    def __init__(self, simulator: Simulator, meter: MeterFile, start: datetime, seed: int) -> None:
        super().__init__(simulator, meter, start, seed)
        self._account = OmsAccount(meter)
        self.user_keys.append(meter.default_key)  # The master key
        self._access = seed % 256

    def summary(self, meter: MeterFile) -> dict[str, str]:
        return super().summary(meter) | self._account.summary()

    def _carry_out(self, action: str) -> Steps:
        if action == "select" or self._address is None:
            yield from self._find(may_address=True)
            yield from self._reach()
        if action == "select":
            return
        if action != "request":
            yield from self._send(action, self.orders[action])
        yield from self._request()
        if action == "profile":
            yield from self._send("request", "go back to the reading")

    def _reach(self) -> Steps:
        if self._address == SELECTED:  # It has no primary address.
            pattern = bytes([mbus.CI_SELECT_SLAVE]) + self._meter.address.short_id
            yield from self._command("SND_UD: select the meter", pattern)

    def _send(self, action: str, words: str) -> Steps:
        self._access = (self._access + 1) % 256
        now = self._start + timedelta(microseconds=self.simulator.now_us + PAUSE_US, seconds=0.5)
        ci, data = self._account.command(action, now)
        yield from self._command(f"SND_UD: {words}", self._account.seal(ci, self._access, data))

    def _take(self, answer: mbus.WiredFrame) -> str | None:
        received = self._account.reader.read(answer)
        if received is None:
            return None
        return self._account.hear(received, has_data=True, may_be_old=False)
