"""The meter as the loop sees it while faults may be armed."""

from micropython import const

from ...generic.faults.armed import RAW, Fault
from .. import update
from ..messages import DAILY, FIVE_MINUTE, HOURLY, PUSH, Message
from ..meter import Meter
from ..schedule import Job, Transmission
from . import forge

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ....core.ports import Keeper

ON_FRAMES = (
    "drop", "replay", "bad-crc", "bad-tag", "wrong-key", "plain", "version", "c-field", "ci-field",
    "bad-counter", "reorder", "large-reading", "no-fac",
)  # fmt: skip
_NEED_MODE_9 = ("bad-tag", "wrong-key", "plain", "bad-counter")
_CLEARANCE_US = const(300_000)  # What a raw frame and its window may take


def _stand_in(kind: str, mode: str, frame: bytes, original: Message | None) -> Message:
    message = Message(kind, None, 0, 0, original.data if original else b"")
    message.mode, message.frame = mode, frame
    message.counter = original.counter if original else 0
    return message


class Saboteur(Meter):
    """It shares the sound meter's parts, so what it does not override goes on as before."""

    def __init__(self, meter: Meter) -> None:
        self._meter = meter
        self.state, self.log, self.controls = meter.state, meter.log, meter.controls
        self.schedule, self.updater, self.dialogue = meter.schedule, meter.updater, meter.dialogue
        self.access = meter.access
        self.armed: dict[str, Fault] = {}
        self.raw: tuple[str, bytes] | None = None
        self._pending: Fault | None = None  # It has spoiled the frame that is on its way out.
        self._earlier: dict[str, Message] = {}  # The last sound message in each mode
        self.dialogue.request_update = self._on_update_request

    def deadline_us(self, now_us: int) -> int:
        return now_us if self._raw_can_go(now_us) else self._meter.deadline_us(now_us)

    def poll(self, now_us: int) -> Transmission | None:
        self._pending = None
        if self.raw and self._raw_can_go(now_us):
            message, self.raw = _stand_in(RAW, self.raw[0], self.raw[1], None), None
            self._pending = Fault(RAW)
            return Transmission(message, Job(RAW, now_us, now_us), listens=message.mode == "T")
        self._delay(now_us)
        transmission = self._meter.poll(now_us)
        fault = self._fault_for(transmission.message) if transmission else None
        if transmission is None or fault is None:
            return transmission
        message = transmission.message
        if fault.name == "drop":
            fault.strike(self, message.kind)
            self._remember(message)
            at_us = transmission.at_us or now_us
            self._meter.sent(transmission, at_us, at_us)
            self._meter.done()
            return None
        if fault.name == "replay":
            message = self._earlier[message.mode]
            frame = message.frame
        else:
            message.data = forge.records_of(fault.name, message.data)
            frame = forge.spoiled(fault.name, fault.argument, message, self.state)
        stand_in = _stand_in(message.kind, message.mode, frame, message)
        stand_in.counter = transmission.message.counter
        transmission.message = stand_in
        transmission.listens &= fault.name != "no-fac"
        self._pending = fault
        return transmission

    def defer(self, transmission: Transmission, now_us: int) -> bool:
        return transmission.message.kind != RAW and self._meter.defer(transmission, now_us)

    def failed(self, transmission: Transmission, now_us: int, *, may_have_left: bool) -> None:
        if transmission.message.kind != RAW:
            self._meter.failed(transmission, now_us, may_have_left=may_have_left)

    def sent(self, transmission: Transmission, start_us: int, end_us: int) -> None:
        message = transmission.message
        if self._pending:
            self._pending.strike(self, message.kind)
        else:
            self._remember(message)
        self._meter.sent(transmission, start_us, end_us)

    def receive(self, transmission: Transmission, frame: bytes, rssi_dbm: int, now_us: int) -> None:
        ignore = self.armed.get("ignore")
        if ignore and ignore.fits(transmission.message.kind):
            ignore.strike(self, transmission.message.kind)
            self.log("dropped", reason="fault: ignore")
            return
        refuse = self.armed.get("refuse-key")
        spoiled = forge.spoiled_key_change(frame) if refuse else None
        if refuse and spoiled:
            refuse.strike(self, None)
        self._meter.receive(transmission, spoiled or frame, rssi_dbm, now_us)

    def restart(self, is_saved: bool) -> bool:
        if "fail-activation" not in self.armed:
            return self._meter.restart(is_saved)
        self.armed["fail-activation"].strike(self, None)
        return True

    def _remember(self, message: Message) -> None:
        self._earlier[message.mode] = _stand_in(message.kind, message.mode, message.frame, message)

    def _raw_can_go(self, now_us: int) -> bool:
        return bool(self.raw) and self._meter.deadline_us(now_us) - now_us > _CLEARANCE_US

    def _delay(self, now_us: int) -> None:
        late, job = self.armed.get("late"), self.schedule.next_job(now_us)
        is_due = job.boundary_s is not None and job.due_us <= now_us < job.window_end_us
        if late and is_due and late.fits(job.kind) and not self.state.binding.installing:
            late.strike(self, job.kind)
            job.due_us = job.window_end_us + 1_000_000 * (late.argument + 1)

    def _fault_for(self, message: Message) -> Fault | None:
        for name in ON_FRAMES:
            fault = self.armed.get(name)
            if not fault or not fault.fits(message.kind):
                continue
            cannot = (
                (name in _NEED_MODE_9 and not message.counter)
                or (name == "replay" and message.mode not in self._earlier)
                or (name == "no-fac" and message.kind not in (HOURLY, DAILY))
                # An answer is repeated under its counter, which must not cover two plaintexts.
                or (name == "reorder" and message.kind not in (FIVE_MINUTE, HOURLY, DAILY, PUSH))
                or (name == "large-reading" and message.kind != FIVE_MINUTE)
            )
            if not cannot:
                return fault
        return None

    def _on_update_request(self, code: int, data: bytes, now_us: int) -> None:
        updater, armed = self.updater, self.armed
        if "update-error" in armed:
            updater.fail(armed["update-error"].strike(self, None), "fault: update-error")
        elif "lose-block" in armed and code == update.SEND_DATA:
            armed["lose-block"].strike(self, None)
            self.state.update.error = 0
        elif "block-size" in armed and code == update.START and len(data) == 5:
            size = min(armed["block-size"].strike(self, None), data[4])
            updater.request(code, data[:4] + bytes((size,)), now_us)
            if size < data[4] and not self.state.update.error:
                updater.fail(update.BLOCK_SIZE_ERROR, "fault: block-size")
        else:
            updater.request(code, data, now_us)


def take_over(device: "Keeper[Meter]") -> Saboteur:
    if not isinstance(device.meter, Saboteur):
        device.meter = Saboteur(device.meter)
    return device.meter
