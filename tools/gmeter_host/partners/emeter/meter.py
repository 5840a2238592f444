"""One channel of the E-meter: it reads a gas meter's frames, and queues the jobs they call for."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any

from gmeter_host import mbus

from . import p1
from .clock import ClockWatch
from .dialogue import Dialogue
from .headend import WrappedFuak, WrappedUserKey
from .heard import Heard, Kind, Summary, classify, is_answer, receive
from .jobs import (
    FUAK_CHANGED,
    UPDATE_ENDED,
    ClearStatus,
    Command,
    Job,
    JobQueue,
    Priority,
    ReadVersions,
    RequestReading,
    SetFuak,
    SetTime,
    SetUserKey,
)
from .keyring import Keyring
from .update import CancelUpdate, Plan, Update, UpdateProgress

REPLY_DELAY_US = 2_500  # The middle of the 2 to 3 ms that EN 13757-4 allows.
_ADDRESS = mbus.Address("11223344", "NET", device_type=mbus.DEVICE_TYPES["electricity"])


class EMeter:
    """Times are microseconds since `start`, by a clock that is always right.

    `aad`, `reply_access`, `block_number` and `block_bits` must match the gas meter's settings of
    the same names.
    """

    reply_delay_us = REPLY_DELAY_US

    def __init__(
        self,
        start: datetime,
        *,
        aad: str = mbus.DEFAULT_AAD,
        reply_access: str = "echo",
        block_number: str = "lsb",
        block_bits: str = "lsb",
    ) -> None:
        self.address = _ADDRESS
        self.summary = Summary()
        self.update: UpdateProgress | None = None  # Of the update queued last.
        self.channels = [self]  # All of the same E-meter, which share its P1 port
        self._block_number, self._block_bits = block_number, block_bits
        self._start = start.astimezone(UTC)
        self.selected: mbus.Address | None = None
        self._confirmed = False  # We have sent CNF_IR.
        self._happenings: list[str] = []
        self._note = self._happenings.append
        self._keyring = Keyring(aad)
        self._clock = ClockWatch()
        self._jobs = JobQueue()
        self._dialogue = Dialogue(
            self._jobs, self._keyring, self._note, echoes_access=reply_access == "echo"
        )

    def time_at(self, at_us: int) -> datetime:
        return self._start + timedelta(microseconds=at_us)

    def set_clock(self, at_us: int, now: datetime) -> None:
        self._start = now.astimezone(UTC) - timedelta(microseconds=at_us)

    def select(self, meter: mbus.Address) -> None:
        """Register the gas meter, as an installer or the head-end does (§9.5)."""
        if self.selected not in (None, meter):
            raise ValueError(f"{self.selected} is already selected")
        self.selected = meter

    def recall_binding(self, meter: mbus.Address, own_id: str) -> None:
        """Be the E-meter that the gas meter has long been bound to."""
        self.address = replace(self.address, id=own_id)
        self.select(meter)
        self._confirmed = self.summary.bound = True

    def recall_key(self, key: bytes, counter: int) -> None:
        self._keyring.recall(key, counter)
        self.summary.key_in_use = True

    def queue_user_key(self, wrapped: WrappedUserKey) -> None:
        self._jobs.put(SetUserKey(wrapped, self._keyring))

    def queue_fuak(self, wrapped: WrappedFuak) -> None:
        self._jobs.put(SetFuak(wrapped))

    def queue_time_set(self) -> None:
        self._queue_once(SetTime())

    def queue_version_read(self) -> None:
        self._queue_once(ReadVersions())

    def queue_req_ud2(self) -> None:
        self._queue_once(RequestReading())

    def queue_update(self, image: bytes, **options: Any) -> UpdateProgress:
        """Send a sealed image, in place of any update under way. The options are a `Plan`'s."""
        plan = Plan(image, self._block_number, self._block_bits, **options)
        job = Update(plan, self._note)
        self._replace_update(job, "another image took its place")
        self.update = job.progress
        return job.progress

    def queue_update_cancel(self) -> None:
        self._replace_update(CancelUpdate(self._note), "it was cancelled")

    def reboot(self) -> None:
        """Lose the FAC under way. Keys and jobs are kept, and an update resumes by §7.3.14."""
        self._dialogue.forget_fac()

    def hear(self, mode: str, frame: bytes, start_us: int, end_us: int, rssi_dbm: int) -> Heard:
        """Take a mode "T" or "C" frame with its CRCs. A reply is due REPLY_DELAY_US after it."""
        self._dialogue.on_time(start_us)
        header = report = kind = rejection = reply = reply_text = None
        is_selected = False
        try:
            telegram = receive(mode, frame)
            header = telegram.header
            if is_selected := header.sender == self.selected:
                report = self._read(telegram)
                kind = classify(mode, header, report)
            else:
                rejection = f"{header.sender} is not selected"
        except mbus.MBusError as error:
            rejection = str(error)
        if header and header.c == mbus.SND_IR:  # Its header is all that binding needs (§6.5.2).
            kind, rejection = Kind.INSTALLATION_REQUEST, None

        if header and is_selected:
            self._follow(header, kind, report, start_us)
            if mode == "T":
                reply, reply_text = self._reply(header, report, start_us, end_us, rssi_dbm)

        if kind:
            self.summary.counts[kind] += 1
        else:
            self.summary.rejected += 1
        happenings = tuple(self._happenings)
        self._happenings.clear()
        return Heard(
            kind=kind,
            rejection=rejection,
            header=header,
            report=report,
            reply=reply,
            reply_text=reply_text,
            happenings=happenings,
        )

    def p1_telegram(self, at_us: int) -> str:
        """Return what the P1 port sends at that time."""
        return p1.telegram(self.time_at(at_us), [each._p1_channel() for each in self.channels])

    def _p1_channel(self) -> p1.Channel | None:
        if self.selected is None:
            return None
        summary = self.summary
        return p1.Channel(self.selected.device_type, summary.equipment_id, summary.reading)

    def _queue_once(self, job: Job) -> None:
        if self._jobs.get(job.priority) is None:
            self._jobs.put(job)

    def _replace_update(self, job: Job, reason: str) -> None:
        earlier = self._jobs.get(Priority.UPDATE)
        if isinstance(earlier, Update):
            earlier.fail(reason)
        self._jobs.put(job)

    def _read(self, telegram: mbus.Telegram) -> mbus.Report:
        opened = self._keyring.open(telegram)
        if opened.key_changed:
            self._on_key_change()
        if opened.counter_fault:
            self.summary.security_events += 1
            self._note(f"Security event 134: {opened.counter_fault}")
        return mbus.parse_report(opened.data)

    def _on_key_change(self) -> None:
        """Any frame can show a key change, also after its answer was lost."""
        job = self._jobs.get(Priority.USER_KEY)
        if isinstance(job, SetUserKey) and job.in_use:
            self._jobs.remove(job)
        had_key, self.summary.key_in_use = self.summary.key_in_use, self._keyring.has_key
        self._note("User key in use" if self._keyring.has_key else "No user key in use")
        if self._keyring.has_key and not had_key:  # §9.6, steps 12 and 13.
            self.queue_time_set()
            self.queue_version_read()

    def _follow(
        self, header: mbus.Header, kind: Kind | None, report: mbus.Report | None, start_us: int
    ) -> None:
        """Act on a frame of the selected gas meter. `report` is None if it was unreadable."""
        if header.c == mbus.SND_IR:
            self._confirmed, self.summary.bound = True, False
        elif self._confirmed and not self.summary.bound:
            self.summary.bound = True
            self._note(f"Bound to {header.sender}")

        if is_answer(header):
            done = self._dialogue.on_answer(header, report, start_us)
            self.summary.facs_opened = self._dialogue.facs_opened
            if isinstance(done, SetTime):
                self._clock.note_time_set()
                self._note("The gas meter's clock is set")
            elif isinstance(done, SetFuak):
                self._note("FUAK changed")

        if report is None:
            return
        if report.status is not None:
            self._on_status(report.status, is_current=not is_answer(header))
        if kind is Kind.FIVE_MINUTE and report.time:
            offset_s = self._clock.offset_s(report.time, self.time_at(start_us))
            if offset_s is not None and self._jobs.get(Priority.TIME) is None:
                self._note(f"The gas meter's clock is off by about {offset_s:+.0f} s")
                self.queue_time_set()
        self.summary.record(report, kind)

    def _on_status(self, status: int, *, is_current: bool) -> None:
        """An answer waits for its slot, so it may lack a bit that a push has told us of since."""
        raised = status & ~(self.summary.status or 0)
        if raised:
            self._note(f"The gas meter reports {', '.join(mbus.status_names(raised))}")
        fuak = self._jobs.get(Priority.FUAK)
        if raised & FUAK_CHANGED and isinstance(fuak, SetFuak) and fuak.sent:
            self._jobs.remove(fuak)  # Its answer was lost, and the same KCC would now be refused.
        if raised & UPDATE_ENDED:  # §4.1
            self.queue_version_read()
        if status & UPDATE_ENDED and (update := self._jobs.get(Priority.UPDATE)):
            update.is_asleep = False

        job = self._jobs.get(Priority.CLEAR_STATUS)
        queued = job.mask if isinstance(job, ClearStatus) else 0
        mask = status if is_current else status | queued
        if job and not mask:
            self._jobs.remove(job)
        elif mask != queued:
            self._jobs.put(ClearStatus(mask))

    def _reply(
        self,
        heard: mbus.Header,
        report: mbus.Report | None,
        start_us: int,
        end_us: int,
        rssi_dbm: int,
    ) -> tuple[bytes, str] | tuple[None, None]:
        now = self.time_at(end_us + REPLY_DELAY_US)
        chosen = self._dialogue.reply(heard, start_us, now, readable=report is not None)
        if chosen is None:
            return None, None
        command, access = chosen
        header = mbus.Header(
            c=command.c,
            sender=self.address,
            ci=command.ci,
            target=heard.sender,
            access=access,
            rssi=mbus.encode_rssi(rssi_dbm),
        )
        return self._frame(header, command), command.text

    def _frame(self, header: mbus.Header, command: Command) -> bytes:
        seal = self._keyring.seal if command.security.seals(self._keyring) else mbus.build_telegram
        return mbus.add_format_a(seal(header, command.data))
