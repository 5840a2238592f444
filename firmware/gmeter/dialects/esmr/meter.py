"""The meter: what it sends, and when."""

from micropython import const

from ... import Below
from ...core.log import Log
from ...storage.slots import Slots
from ...wmbus.frame import FrameError
from ...wmbus.telegram import id_digits
from ...wmbus.utc import DAY_S
from . import messages, readout, status
from .controls import Controls
from .dialogue import Dialogue
from .messages import DAILY, FIVE_MINUTE, HOURLY, INSTALLATION, PUSH, Message
from .readings import MAX_CLOCK_ERROR_S
from .schedule import Job, Schedule, Transmission
from .state import State
from .updater import Updater

_SECOND_US = const(1_000_000)
_BOOT_US = const(10_000_000)
SLOT_LEAD_US = const(35_000)  # An answer is handed out this early. A push fits in that time too.
FRAME_GUARD_US = const(250_000)  # Other frames, with their window, need this long before a slot.


class Meter:
    sendable = (HOURLY, DAILY, FIVE_MINUTE, PUSH)

    def __init__(
        self, state: "State", slots: "Slots", now_us: int, below: "Below", log: "Log"
    ) -> None:
        state.install(may_apply=True)
        self.state = state
        self.log = log
        self.schedule = Schedule(state.clock, state.last_boundary_s, below)
        self.schedule.forget_after(state.clock.utc_s(now_us) + MAX_CLOCK_ERROR_S)
        self.schedule.plan(now_us)
        if state.binding.minutes_left:
            self.schedule.send_at(INSTALLATION, now_us)
        self.controls = Controls(state, self.schedule, log)
        self.access = messages.AccessNumbers(below(256), below(256))
        self.updater = Updater(self.controls, slots, now_us)
        self.dialogue = Dialogue(self.controls, self.access, self.updater)
        self.controls.announce(now_us)

    def deadline_us(self, now_us: int) -> int:
        job = self.schedule.next_job(now_us)
        fac = self.dialogue.fac
        if fac:
            guard_us = SLOT_LEAD_US if job.kind == PUSH else FRAME_GUARD_US
            if max(job.due_us, now_us) + guard_us >= fac.slot_us:
                return fac.slot_us - SLOT_LEAD_US
        return job.due_us

    def poll(self, now_us: int) -> Transmission | None:
        if now_us < self.deadline_us(now_us):
            return None
        state = self.state
        utc_s = state.advance(now_us)
        fac = self.dialogue.fac
        if fac and now_us >= fac.slot_us - SLOT_LEAD_US:
            transmission = Transmission(fac.answer, None, listens=True, at_us=fac.slot_us)
        else:
            job = self.schedule.next_job(now_us)
            self.schedule.take(job, now_us)
            state.changed |= job.kind in (HOURLY, INSTALLATION)
            if job.kind == INSTALLATION and not job.retries:
                state.binding.minutes_left -= 1
                if state.binding.minutes_left:
                    self.schedule.send_at(INSTALLATION, job.due_us + 60 * _SECOND_US)
            kind = self._kind_of(job)
            if kind is None:
                return None
            transmission = self._unsolicited(kind, job, utc_s)
        transmission.message.seal(state.config, state.keys, state.settings["aad"])
        return transmission

    def defer(self, transmission: Transmission, now_us: int) -> bool:
        """The channel is busy. Return False if the frame must go out all the same (§11.1)."""
        if not self._retry(transmission, now_us):
            return False
        self._take_back(transmission.message)
        return True

    def sent(self, transmission: Transmission, start_us: int, end_us: int) -> None:
        state = self.state
        state.frames_sent += 1
        if transmission.announces:
            state.status.unannounced &= ~transmission.announces
            state.changed = True
        self.dialogue.sent(
            transmission, start_us if state.settings["fac_slot"] == "start" else end_us
        )

    def failed(self, transmission: Transmission, now_us: int, *, may_have_left: bool) -> None:
        """An answer has lost its slot. Any other frame is tried again, as for a busy channel."""
        if transmission.job is None:
            self.dialogue.sent(transmission, transmission.at_us)
            return
        self._retry(transmission, now_us)
        if not may_have_left:
            self._take_back(transmission.message)

    def receive(self, transmission: Transmission, frame: bytes, rssi_dbm: int, now_us: int) -> None:
        try:
            self.dialogue.receive(transmission, frame, rssi_dbm, now_us)
        except FrameError as error:
            self.log("dropped", reason=str(error))

    def done(self) -> None:
        self.dialogue.on_window_closed()

    def press_button(self, now_us: int) -> str | None:
        state = self.state
        accepted = state.binding.press_button(state.clock.utc_s(now_us))
        self.log("button", accepted=accepted)
        if not accepted:
            return "the button works three times in 24 hours"  # §3.1.5.1
        state.changed = True
        self.schedule.send_at(INSTALLATION, now_us)
        return None

    def send(self, kind: str, now_us: int) -> None:
        self.schedule.send_at(kind, now_us)

    def on_watchdog_reset(self, now_us: int) -> None:
        self.controls.set_status(status.WATCHDOG, now_us)

    def work_us(self) -> int:
        return self.updater.deadline_us()

    def work(self, now_us: int) -> None:
        self.updater.work(now_us)

    def prepare_restart(self, now_us: int) -> bool:
        """New firmware waits until the E-meter knows, and a boot would cost no frame."""
        fac = self.dialogue.fac
        if not self.updater.ready or (fac and not fac.has_said_activating):
            return False
        if self.schedule.next_job(now_us).due_us - now_us <= _BOOT_US:
            return False
        self.updater.before_restart()
        if fac:  # The E-meter gets back the FAC that the restart cuts short.
            self.state.credit.hours_to_wait = 0
        return True

    def restart(self, is_saved: bool) -> bool:
        return self.updater.switch(is_saved)

    def show(self, now_us: int) -> dict[str, object]:
        state, has_credit = self.state, self.dialogue.has_credit
        return {
            "mode": "installation" if state.binding.installing else "customer",
            "e_meter": id_digits(state.binding.e_meter) or None,
            "encrypted": state.keys.gcm is not None,
            "counter": state.keys.counter,
            "kcc": state.keys.kcc,
            "fac_open": self.dialogue.fac is not None,
            "fac_credit": has_credit,
            "fac_credit_in_hours": 0 if has_credit else state.credit.hours_to_wait,
            "update": state.update.state_name,
            "update_error": state.update.error,
            "display": self._display(now_us),
        }

    def _display(self, now_us: int) -> str:
        state = self.state
        if state.config.is_gas and state.status.held >> status.REVERSE_FLOW & 1:
            return "Gas terug"  # Table 25
        index = f"{state.registers[0].text(state.clock.utc_s(now_us))} {state.config.unit}"
        if state.binding.installing:
            return index + ", installation mode"
        return f"{index}, E-meter {id_digits(state.binding.e_meter)}"  # §9.6, step 9

    def _retry(self, transmission: Transmission, now_us: int) -> bool:
        job = transmission.job
        if job is None or not self.schedule.retry(job, now_us):
            return False
        self.state.credit.hours_to_wait = transmission.hours_to_wait
        self.state.changed |= job.kind in (HOURLY, DAILY)
        return True

    def _take_back(self, message: Message) -> None:
        """Let the next frame have the numbers of one that never left: the E-meter sees no gap."""
        self.access.take(message.kind, -1)
        if message.counter:
            self.state.keys.counter -= 1

    def _kind_of(self, job: "Job") -> str | None:
        """Return which message a job calls for as things stand, if any."""
        kind = job.kind
        if job.boundary_s is not None:
            if self.state.binding.installing:
                hourly = kind == HOURLY and not self.state.binding.minutes_left
                return INSTALLATION if hourly else None
            if kind == HOURLY and job.boundary_s % DAY_S == 0:
                return DAILY
        if kind in (FIVE_MINUTE, PUSH) and self.state.keys.exhausted:
            self.log("skipped", kind=kind, reason="the counter is used up: change the user key")
            return None
        return kind

    def _unsolicited(self, kind: str, job: "Job", utc_s: int) -> Transmission:
        state = self.state
        config, readings, word = state.config, state.readings, state.status.word
        cc_field: int | None
        listens, hours_to_wait = False, state.credit.hours_to_wait
        if kind == FIVE_MINUTE:
            cc_field, data = None, readout.five_minute(config, readings)
        elif kind == PUSH:
            cc_field, data = messages.CC_NO_WINDOW, readout.push(config, utc_s, word)
        elif kind == INSTALLATION:
            cc_field, data, listens = messages.CC_WINDOW, b"", True
        else:
            state.credit.count_hourly_frame()
            state.changed = True
            listens = self.dialogue.offers_window
            cc_field = int(state.settings["cc_open" if listens else "cc_closed"], 16)
            daily = kind == DAILY
            data = (
                readout.daily(config, readings, word) if daily else readout.hourly(config, readings)
            )
        access = self.access.take(kind)
        if kind in (HOURLY, DAILY) and not self.dialogue.fac:
            self.access.begin_cycle()
        message = Message(kind, cc_field, access, self.dialogue.rssi, data)
        transmission = Transmission(message, job, listens=listens)
        transmission.hours_to_wait = hours_to_wait
        if kind == PUSH:
            transmission.announces = state.status.unannounced
        return transmission
