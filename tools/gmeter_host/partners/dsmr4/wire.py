"""The E-meter on a wire (§4.3, §8.3)."""

from datetime import datetime, timedelta

from gmeter_host import mbus
from gmeter_host.files.meterfile import MeterFile
from gmeter_host.sim.simulator import Simulator

from ..master import PAUSE_US, Master, Steps
from ..partner import Turn
from .account import CLEAR_STATUS, REQUEST, Account, Ask


class WiredEMeter(Master):
    name = "E-meter"
    counts_frames = False  # §3.1.2

    def __init__(self, simulator: Simulator, meter: MeterFile, start: datetime, seed: int) -> None:
        super().__init__(simulator, meter, start, seed)
        self._account = Account(meter, seed, self.user_keys)
        self._access = 0

    def summary(self, meter: MeterFile) -> dict[str, str]:
        return super().summary(meter) | self._account.summary()

    def _take(self, answer: mbus.WiredFrame) -> str:
        return self._account.read(answer)

    def _carry_out(self, action: str) -> Steps:
        if action == "select" or self._address is None:
            yield from self._install()
        elif action not in ("request", "user-key"):  # For the frame counter (§5.2)
            yield from self._request()
        if obstacle := self._account.obstacle(action):
            yield Turn(self.simulator.now_us, obstacle)
        elif action != "select":
            yield from self._say_all(self._account.asks(action, self.orders[action]))
        if action == "request" and self._account.must_clear:
            yield from self._say_all(self._account.asks(CLEAR_STATUS, ""))

    def _install(self) -> Steps:
        """There are no secondary addresses. It is told the primary one, as in §8.3.1.1."""
        self._address = self._address or int(self._meter.p2.get("address", 0))
        yield from self._say_all([Ask("SND_NKE: is anyone there?", mbus.SND_NKE), REQUEST])
        if self._address == 0 and not self._account.key:
            yield from self._give_address()

    def _say_all(self, asks: list[Ask]) -> Steps:
        for ask in asks:
            payload = b""
            if ask.c == mbus.SND_UD:
                self._access = (self._access + 1) % 256
                self.user_keys += [ask.key] if ask.key else []
                now = self._start + timedelta(microseconds=self.simulator.now_us + PAUSE_US)
                ci = mbus.CI_COMMAND_NO_HEADER if ask.key else mbus.CI_COMMAND_SHORT_HEADER
                payload = self._account.seal(ask, ci, self._access, now)
            yield from self._ask(ask.text, ask.c, self._address or 0, payload)
