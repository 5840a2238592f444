"""Runs that give a trace to judge: in the simulator, or on a board."""

import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from dataclasses import replace
from datetime import datetime
from importlib.metadata import version
from pathlib import Path

from gmeter_host.check.judge import judge
from gmeter_host.check.verdict import Outcome, tally
from gmeter_host.delivery import image
from gmeter_host.errors import InputError, RunError
from gmeter_host.files import household, logtext, scenario, trace
from gmeter_host.files.dialects import ESMR
from gmeter_host.files.events import Event
from gmeter_host.files.household import MAX_METERS
from gmeter_host.files.meterfile import MeterFile
from gmeter_host.files.scenario import Scenario, show_all
from gmeter_host.hardware import port
from gmeter_host.hardware.p1 import P1Port
from gmeter_host.hardware.timebase import Timebase
from gmeter_host.partners import process
from gmeter_host.partners.central import Central
from gmeter_host.partners.emeter import EMeter
from gmeter_host.partners.emeter.particular import ParticularEMeter
from gmeter_host.partners.esmr import EMeterPartner
from gmeter_host.partners.partner import Partner
from gmeter_host.partners.person import Person
from gmeter_host.partners.program import Program, ProgramPartner
from gmeter_host.partners.vendor import Vendor
from gmeter_host.sim.setup import Setup, recorded
from gmeter_host.sim.simulator import PARTNER_LEVEL_DBM

from .board import BoardRig
from .rehearsal import rehearse
from .session import Session
from .simulated import WatchedRig
from .trials import Trials

_SEED = 1
_P1_PERIOD_US = 1_000_000
_HEAD_END_PATIENCE_S = 120
_UNSPOKEN = ("tx", "rx", "p1", "bench", "scenario", "scenario-end", "order")


class Runs:
    """A run returns its trace, and writes it to `files`."""

    def __init__(
        self,
        meters: Sequence[MeterFile],
        files: trace.Files,
        say: Callable[[str], None] | None = None,
        name: str = "",
        board_speed: str | None = None,
    ) -> None:
        """A simulation makes up with demo meters for those that are not given."""
        self._named = meters
        self._meters = household.filled(meters, MAX_METERS, _SEED)
        self._files, self._name = files, name
        self._setup = Setup(files, _SEED, board_speed=board_speed)
        self._say, self._is_quiet = say or (lambda text: None), say is None
        self._told: set[str] = set()  # The troubles that were shown
        self._judged = 0  # How many events that was after
        self.events: list[Event] = []
        self.user_keys: list[bytes] = []  # A simulation's

    @property
    def _meter(self) -> MeterFile:
        return self._meters[0]

    def check_simulated(self, names: Sequence[str], e_meter: Callable[..., EMeter]) -> list[Event]:
        scenarios = self._equipped_for(names)
        with self.simulated(e_meter) as session:
            self._name = self._name or "gmeter's virtual E-meter"
            session.run(scenarios, self._bench("simulation", has_p1=True), self._show_at_times)
        return self.events

    def check_program(self, names: Sequence[str], command: str) -> list[Event]:
        scenarios, setup = self._equipped_for(names), self._setup
        with (
            process.started(command, process.PATIENCE_S) as child,
            recorded(self._meter, setup, self.events) as (simulator, record),
        ):
            partner = ProgramPartner(simulator, self._meter, setup.start, _SEED, child)
            self._session(partner, record).run(
                scenarios, self._bench("simulation"), self._show_at_times, partner.program
            )
        return self.events

    def check_board(
        self, names: Sequence[str], port_name: str | None, p1: P1Port | None
    ) -> list[Event]:
        scenarios = self._rehearsed(names, has_p1=bool(p1))
        with (
            p1.opened() if p1 else nullcontext(str) as read_p1,
            self._on_board(port_name, Timebase(), Person(self._say, read_p1)) as session,
        ):
            if lacking := [each.name for each in scenarios if each.needs_p1 and not p1]:
                self._say(f"Left out, for want of --p1: {', '.join(lacking)}")
            scenarios = [each for each in scenarios if each.name not in lacking]
            scenarios = self._within_reach(scenarios, len(show_all(session.rig.console)), "meters")
            session.run(scenarios, self._bench("board", has_p1=bool(p1)), self._show_progress)
        return self.events

    def check_unattended(
        self,
        names: Sequence[str],
        port_name: str,
        p1: P1Port | None,
        command: str,
        key_path: Path | None,
    ) -> list[Event]:
        """The keys for a real meter are real ones."""
        scenarios, time = self._rehearsed(names, has_p1=True), Timebase()
        vendor = Vendor(_SEED, image.load_key(key_path)) if key_path else None
        trusted = self._meter.key("signing_public")
        if vendor and image.public_point(vendor.key) != trusted:  # Or the E-meter gets the blame.
            raise InputError(f"{key_path} is not the key of signing_public in the meter file")
        orders = Central(self._meter, time.start, random.SystemRandom(), vendor)
        for other in self._named[1:]:
            orders.add(other)
        with (
            p1.opened() if p1 else nullcontext() as read_p1,
            process.started(command, _HEAD_END_PATIENCE_S) as child,
        ):
            program = Program(child, orders, lambda: time.pc_us, read_p1, _P1_PERIOD_US)
            with self._on_board(port_name, time, program) as session:
                scenarios = self._within_reach(scenarios, len(self._named), "--meter files")
                session.run(scenarios, self._bench("board"), self._show_progress, program)
        return self.events

    def diagnose_simulated(self, wants: dict[str, str]) -> list[Event]:
        def e_meter(start: datetime, **of_the_meter_file: str) -> EMeter:
            return ParticularEMeter(start, **wants)

        with self.simulated(e_meter) as session:
            Trials(session, self.events).run()
        return self.events

    def diagnose_board(self, port_name: str | None) -> list[Event]:
        with self._on_board(port_name, Timebase(), Person(self._say)) as session:
            Trials(session, self.events).run()
        return self.events

    @contextmanager
    def simulated(self, e_meter: Callable[..., EMeter]) -> Iterator[Session]:
        with recorded(self._meter, self._setup, self.events) as (simulator, record):
            partner = EMeterPartner(simulator, self._meter, self._setup.start, _SEED, e_meter)
            yield self._session(partner, record)

    def _session(
        self, partner: EMeterPartner | ProgramPartner, record: Callable[[Event], None]
    ) -> Session:
        self.user_keys, partner.central.keeps_fuak = partner.user_keys, True
        return Session(WatchedRig(partner, self._meters[1:]), record, self._say)

    def _within_reach(self, scenarios: list[Scenario], count: int, what: str) -> list[Scenario]:
        for each in scenarios:
            if each.meters > count:
                self._say(f"Left out, for want of {each.meters} {what}: {each.name}")
        return [each for each in scenarios if each.meters <= count]

    @contextmanager
    def _on_board(
        self, port_name: str | None, time: Timebase, partner: Partner
    ) -> Iterator[Session]:
        port_name = port.find(port_name)
        with ExitStack() as stack:
            board = stack.enter_context(closing(BoardRig(port_name, time, partner, self._say)))
            shown, *others = all_shown = show_all(board.console)
            if shown.get("dialect", ESMR) != ESMR:
                raise InputError(f"this is for dialect {ESMR}, and the board is {shown['dialect']}")
            if len(self._named) > len(all_shown):
                raise InputError(
                    f"there are {len(self._named)} meter files, and the board has fewer"
                )
            for named, each in zip(self._named, all_shown):
                if named.meter["equipment_id"] != each["equipment_id"]:
                    raise InputError(
                        f"the board is meter {each['equipment_id']}, not the one in the meter file"
                    )
            board.restore_lost_time(shown)
            start = trace.start_event(shown["equipment_id"], time.start, shown["settings"])
            record = stack.enter_context(trace.recording(self._files, start, self.events))
            if others:
                record(trace.meters_event(0, all_shown))

            def show(event: Event) -> None:
                record(event)
                if event["event"] not in _UNSPOKEN:
                    self._say(f"  {logtext.describe(event)}")

            session = Session(board, show, self._say)
            try:
                yield session
            finally:  # A board lives on, however the run ends.
                with suppress(KeyboardInterrupt, RunError):
                    session.restore()

    def _bench(self, rig: str, *, has_p1: bool = False) -> Event:
        bench: Event = {"rig": rig, "name": self._name, "gmeter": version("gmeter"), "p1": has_p1}
        if rig == "simulation":
            bench["rssi_dbm"] = PARTNER_LEVEL_DBM  # The ideal radio is as loud as its partner.
        return bench

    def _show_at_times(self) -> None:
        """To judge after each scenario would take longer than the simulation itself."""
        if not self._is_quiet and len(self.events) > 1.5 * self._judged:
            self._judged = len(self.events)
            self._show_progress()

    def _show_progress(self) -> None:
        verdicts = judge(self.events)
        for each in verdicts:
            line = f"{each.outcome}: {each.name}"
            if each.outcome in (Outcome.FAIL, Outcome.WARNING) and line not in self._told:
                self._told.add(line)
                self._say(f"  {line}: {each.detail}")
        self._say(f"  So far {tally(verdicts)}")

    def _equipped_for(self, names: Sequence[str]) -> list[Scenario]:
        scenarios = self._rehearsed(names, has_p1=True)
        radio = self._meter.radio | {"shielded": True}
        self._meters = [replace(meter, radio=radio) for meter in self._meters]
        for each in scenarios:
            self._meters = [Vendor(_SEED).equip(meter, each) for meter in self._meters]
        return scenarios

    def _rehearsed(self, names: Sequence[str], *, has_p1: bool) -> list[Scenario]:
        shipped = [name for name in scenario.shipped() if name.startswith("check-")]
        scenarios = [scenario.load(name) for name in names or shipped]
        lacking = [each.name for each in scenarios if each.needs_p1 and not has_p1]
        if lacking and names:
            raise InputError(f"{lacking[0]} needs --p1")
        rehearse(scenarios, self._meters)
        return scenarios
