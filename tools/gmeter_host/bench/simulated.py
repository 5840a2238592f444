"""The rigs of simulated meters and a virtual partner."""

from collections.abc import Generator, Iterator, Sequence
from typing import Any

from gmeter_host.errors import InputError, UnsupportedError
from gmeter_host.files import trace
from gmeter_host.files.events import Event
from gmeter_host.files.meterfile import MeterFile
from gmeter_host.files.scenario import Scenario, Step, show_all
from gmeter_host.partners.partner import Happening, VirtualPartner
from gmeter_host.sim.simulator import PARTNER_LEVEL_DBM

from .p1 import P1Reader
from .player import Player
from .rig import order_event

_SLICE_US = 10_000_000  # How late a trigger can be whose event belongs to no frame
_P1_AGAIN_US = 35_000_000  # P1 is read after each frame, and once more when this has passed.
_WINDOW_US = 300_000  # The longest command is over by then.
_FADE_DB, _FADE_US = 16, 3_600_000_000  # In every second hour, to show an RSSI that is stuck
_NEARER_DB = 30  # Every further meter, to show an RSSI that is the first one's


class SimulatedRig:
    def __init__(self, partner: VirtualPartner) -> None:
        self._simulator = partner.simulator
        self.partner = partner
        self.unmet: str | None = None  # The expectation at which `play` stopped

    @property
    def now_us(self) -> int:
        return self._simulator.now_us

    def stamped(self, name: str, /, **fields: object) -> Event:
        return {"event": name, "at_us": self.now_us, **fields}

    def play(self, scenario: Scenario, duration_us: int) -> Iterator[Happening | Step]:
        """Yield all that happens to a new meter, in order."""
        for step in self.partner.installation() if scenario.installs else ():
            self.partner.order(step)
        player = Player(self, scenario, duration_us)
        yield from player.play()
        self.unmet = player.unmet

    def provide(self, meters: int) -> Iterator[Event]:
        return iter(())

    def run_until(self, end_us: int) -> Iterator[Happening]:
        while (yield from self._serve(end_us, ahead=True)):
            pass

    def advance(self, end_us: int) -> Iterator[Happening]:
        """Never stop between a frame and the reply to it."""
        if (yield from self._serve(min(end_us, self.now_us + _SLICE_US))):
            while (yield from self._serve(self.now_us + _WINDOW_US)):
                pass

    def take_events(self) -> list[Event]:
        return self._simulator.take_events()

    def console(self, line: str) -> dict[str, Any]:
        return self._simulator.console(line)

    def take(self, step: Step) -> Iterator[Event]:
        if step.action == "e_meter":
            self.partner.order(step)
        elif step.action == "power_cut":
            self._simulator.power_cut()
        elif not (reply := self.console(step.argument))["ok"]:
            raise InputError(step.where + reply["error"])
        yield from self.take_events()

    def _serve(self, end_us: int, *, ahead: bool = False) -> Generator[Happening, None, bool]:
        return (yield from self.partner.serve(end_us, ahead=ahead))


class WatchedRig(SimulatedRig):
    """For verdicts: the partner's orders and P1 become events, and its reception fades at times."""

    def __init__(self, partner: VirtualPartner, spares: Sequence[MeterFile] = ()) -> None:
        """`spares` are put on the board when a scenario needs more meters."""
        super().__init__(partner)
        self._spares = list(spares)
        self._p1 = P1Reader()
        self._look_again_us = 0

    def provide(self, meters: int) -> Iterator[Event]:
        partner = self.partner
        if len(partner.meters) < meters and self._spares:
            while len(partner.meters) < meters and self._spares:
                partner.add(self._spares.pop(0))
            self._simulator.set_meters(partner.meters)
            yield trace.meters_event(self.now_us, show_all(self.console))
            yield from self.take_events()

    def take(self, step: Step) -> Iterator[Event]:
        if step.action == "e_meter":
            yield order_event(self, step) | (self.partner.order(step) or {})
            return
        try:
            yield from super().take(step)
        except InputError as error:
            raise UnsupportedError(str(error)) if "without a user key" in str(error) else error

    def _serve(self, end_us: int, *, ahead: bool = False) -> Generator[Happening, None, bool]:
        partner = self.partner
        yield from self._vary_levels()
        if self.now_us < self._look_again_us <= end_us:
            if not (yield from partner.serve(self._look_again_us, ahead=False)):
                yield from self._p1.feed(partner.read_p1(), self.now_us)
                return (yield from self._serve(end_us))
        elif not (yield from partner.serve(end_us, ahead=False)):
            return False
        self._look_again_us = self.now_us + _P1_AGAIN_US
        yield from self._p1.feed(partner.read_p1(), self.now_us)
        return True

    def _vary_levels(self) -> Iterator[Event]:
        gains_db, count = self.partner.gains_db, len(self.partner.meters)
        for number in range(1, count + 1):
            gain_db = _NEARER_DB * (number > 1) - _FADE_DB * (self.now_us // _FADE_US % 2)
            if gain_db != gains_db.get(number, 0):
                gains_db[number] = gain_db
                event = self.stamped("level", rssi_dbm=PARTNER_LEVEL_DBM + gain_db)
                yield event | ({"meter": number} if count > 1 else {})
