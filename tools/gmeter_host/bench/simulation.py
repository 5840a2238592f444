"""`gmeter sim`'s run: one scenario on a new simulated meter, with its dialect's partner."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

from gmeter_host.errors import RunError
from gmeter_host.files import dialects
from gmeter_host.files.events import Event
from gmeter_host.files.meterfile import MeterFile
from gmeter_host.files.scenario import Scenario, Step
from gmeter_host.partners import process
from gmeter_host.partners.dsmr4.radio import RadioEMeter
from gmeter_host.partners.dsmr4.wire import WiredEMeter
from gmeter_host.partners.dsmr22 import Dsmr22Master
from gmeter_host.partners.esmr import EMeterPartner
from gmeter_host.partners.gateway import Gateway
from gmeter_host.partners.oms_master import OmsMaster
from gmeter_host.partners.partner import Happening, VirtualPartner
from gmeter_host.partners.program import ProgramPartner
from gmeter_host.partners.vendor import Vendor
from gmeter_host.sim.setup import Setup, recorded

from .rehearsal import rehearse
from .simulated import SimulatedRig

_PARTNERS: dict[str, type[VirtualPartner]] = {
    "esmr5": EMeterPartner,
    "oms": Gateway,
    "oms-wired": OmsMaster,
    "dsmr22": Dsmr22Master,
    "dsmr4": RadioEMeter,
    "dsmr4-wired": WiredEMeter,
}


@dataclass(frozen=True)
class Simulation:
    scenario: Scenario
    rig: SimulatedRig
    happenings: Iterator[Happening | Step]  # The run goes on as these are taken.

    @property
    def duration_us(self) -> int:
        has_stopped = self.scenario.ends_with_steps or self.rig.unmet
        return self.rig.now_us if has_stopped else self.scenario.duration_us

    def leave_out_frame_events(self) -> None:
        """For a reader of exchanges alone, who saves time by it. A scenario may wait for one."""
        if isinstance(self.rig.partner, EMeterPartner):
            waits = any(step.wait for step in self.scenario.steps)
            self.rig.partner.simulator.lists_frames = waits

    def check(self) -> None:
        if self.rig.unmet:
            raise RunError(self.rig.unmet)
        if (rejected := self.rig.partner.rejected) and not self.scenario.expects_rejections:
            advice = "if that is meant, put expect_rejections = true in the scenario"
            raise RunError(
                f"the {self.rig.partner.name} rejected {rejected} of the frames; {advice}"
            )


@contextmanager
def started(
    meters: Sequence[MeterFile],
    scenario: Scenario,
    setup: Setup,
    command: str | None,
    iq_path: Path | None,
    kept: list[Event] | None,
) -> Iterator[Simulation]:
    recorder = None
    if iq_path:
        from gmeter_host.sim.iq import Recorder  # NumPy is slow to import.

        recorder = Recorder(iq_path)
    meter, *others = meters = [Vendor(setup.seed).equip(each, scenario) for each in meters]
    rehearse([scenario], meters)
    with (
        nullcontext() if command is None else process.started(command, process.PATIENCE_S) as child,
        recorded(meter, setup, kept, others=others) as (simulator, record),
    ):
        world = simulator, meter, setup.start, setup.seed
        if child:
            rig = SimulatedRig(partner := ProgramPartner(*world, child))
            partner.program.start()
            record(rig.stamped("bench", rig="simulation", name=partner.program.name))
        else:
            rig = SimulatedRig(_PARTNERS[dialects.variant(meter.dialect)](*world))
        for other in others:
            rig.partner.add(other)

        def happenings() -> Iterator[Happening | Step]:
            for each in rig.play(scenario, scenario.duration_us):
                if isinstance(each, dict):
                    record(each)
                elif recorder and not isinstance(each, Step):
                    if each.frame:
                        recorder.from_meter(each.frame.burst)
                    if each.reply:
                        recorder.to_meter(each.reply)
                yield each

        yield Simulation(scenario, rig, happenings())
