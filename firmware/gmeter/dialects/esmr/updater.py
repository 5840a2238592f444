"""The update's state machine (§7.3).

A request takes effect at once. What takes long is a *job*, a generator that `work` advances one
slice at a time. It returns the job that follows it, so that its own code can leave the heap. The
first job follows from the state, so a power cut only starts it again.
"""

from micropython import const

from ...core.clock import NEVER_US
from ...storage.loading import forget
from ...wmbus import records
from . import status, update
from .messages import DAILY
from .update import UpdateError

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Generator, Iterator

    from ...storage.slots import Slots
    from .controls import Controls
    from .update.payload import Payload

    Job = Generator[None, None, "Job | None"]

_MAX_BLOCKS = const(8 * 0xBF)  # The block status report is one record of variable length.


def _reversed_bits(byte: int) -> int:
    return sum([(byte >> bit & 1) << 7 - bit for bit in range(8)])


class Updater:
    def __init__(self, controls: "Controls", slots: "Slots", now_us: int) -> None:
        self._state = controls.state
        self._progress = progress = controls.state.update
        self._controls = controls
        self._log = controls.log
        self._slots = slots
        self._job: Job | None = None
        self._tidying: Iterator[None] | None = None
        self._now_us = now_us
        self.ready: tuple[str, bool] | None = None  # What is unpacked, until the restart
        self.has_failed = False  # In this FAC, with an error that is repeated to its end (§7.3.5)
        self._use_blocks()
        if progress.awaited_slot:
            self._conclude(succeeded=slots.sequence == progress.awaited_slot)

    def on_new_fac(self) -> None:
        """The reason why an image was refused stands until the next one. Other errors lapse."""
        self.has_failed = False
        if self._progress.state not in (update.VALIDATION_FAILED, update.ACTIVATION_FAILED):
            self._progress.error = 0

    def status_report(self) -> bytes:
        """Table 53."""
        progress = self._progress
        field = progress.digest if progress.state == update.VALIDATED else b""
        report = bytes((progress.state, progress.error, progress.block_size, len(field))) + field
        return b"\x0d" + update.VIB + bytes((update.STATUS,)) + records.variable(report)

    def block_report(self) -> bytes:
        """Table 55."""
        bitmap = bytes(self._blocks.bitmap)
        if self._state.settings["block_bits"] == "msb":
            bitmap = bytes([_reversed_bits(byte) for byte in bitmap])
        return b"\x0d" + update.VIB + bytes((update.BLOCK_STATUS,)) + records.variable(bitmap)

    def request(self, code: int, data: bytes, now_us: int) -> None:
        progress, self._now_us = self._progress, now_us
        if progress.state == update.ACTIVATING or self.has_failed:  # The answer says which.
            return
        try:
            if progress.state != update.VALIDATION_FAILED:
                progress.error = 0
            if code == update.START:
                self._start(data)
            elif code == update.SEND_DATA:
                self._take_block(data)
            elif code == update.CANCEL:
                self._forget_image(update.IDLE)
            elif not progress.size or self._blocks.received < self._blocks.count:
                missing = self._blocks.count - self._blocks.received
                raise UpdateError(update.INCOMPLETE, f"{missing or 'all'} blocks are missing")
            elif code == update.ACTIVATE:
                self._activate()
            elif progress.state not in (update.VALIDATING, update.VALIDATED):
                progress.fuak = self._state.keys.fuak
                self._enter(update.VALIDATING)
        except UpdateError as error:
            self.fail(*error.args)

    def fail(self, code: int, reason: str) -> None:
        self._progress.error = code
        self.has_failed = code not in (update.BLOCK_SIZE_ERROR, update.INCOMPLETE)
        self._log("update", state=self._progress.state_name, error=code, reason=reason)

    def deadline_us(self) -> int:
        """Return when there is next something for `work` to do."""
        if self._tidying:
            return 0
        progress = self._progress
        if progress.state < update.VALIDATING:
            return NEVER_US
        if progress.state in (update.VALIDATING, update.ACTIVATING) and not self.ready:
            return 0
        if progress.state == update.VALIDATED and progress.activate_s is not None:
            return self._state.clock.when(progress.activate_s * 1_000_000)
        return NEVER_US

    def work(self, now_us: int) -> None:
        self._now_us = now_us
        if self._tidying:
            self._tidy()
            return
        if self._progress.state == update.VALIDATED:  # Its time has come (§7.3.9).
            self._enter(update.VALIDATING)
        job = self._job = self._job or self._authenticate()
        try:
            next(job)
        except StopIteration as done:
            self._job = done.value
        except UpdateError as error:
            self._give_up(update.VALIDATION_FAILED, *error.args)
        except OSError as error:
            self._break_off(f"flash: {error}")
        except MemoryError:  # From the stored state the job would only begin again.
            self._break_off("out of memory")
            self._log("error", part="memory", error="out of memory, so the update is given up")

    def before_restart(self) -> None:
        """Save the state after this, and then call `switch`."""
        self._progress.awaited_slot = self._slots.sequence + 1

    def switch(self, is_saved: bool) -> bool:
        """Return whether to restart. If flash fails, the old code goes on and reports that."""
        ready, self.ready = self.ready, None
        try:
            if is_saved and ready:
                self._slots.propose(ready[0], has_files=ready[1])
                return True
        except OSError as error:
            self._log("error", part="flash", error=f"cannot switch slots: {error}")
        self._conclude(succeeded=False)
        return False

    def _start(self, data: bytes) -> None:
        if len(data) != 5:
            raise UpdateError(
                update.RECEIVE_ERROR, f"the start record has {len(data)} bytes, not 5"
            )
        size = self._number(data[:4])
        is_supported = 0 < data[4] <= update.MAX_BLOCK_SIZE
        block_size = data[4] if is_supported else update.MAX_BLOCK_SIZE
        if not 0 < size <= _MAX_BLOCKS * block_size:
            raise UpdateError(update.TOO_BIG, f"{size} bytes are not 1 to {_MAX_BLOCKS} blocks")
        if not self._slots.has_room(size, self._blocks):
            raise UpdateError(update.TOO_BIG, f"flash cannot hold {size} bytes twice")
        self._forget_image(update.DATA_RECEIVE, size, block_size)
        if not is_supported:
            raise UpdateError(update.BLOCK_SIZE_ERROR, f"block size {data[4]} becomes {block_size}")

    def _take_block(self, data: bytes) -> None:
        if self._progress.state != update.DATA_RECEIVE or len(data) < 2:
            raise UpdateError(update.RECEIVE_ERROR, "no block is expected, or it has no number")
        number, data = self._number(data[:2]), data[2:]
        if number >= self._blocks.count:
            raise UpdateError(update.BLOCK_NUMBER_ERROR, f"block {number} of {self._blocks.count}")
        if len(data) not in (self._blocks.length_of(number), self._progress.block_size):
            raise UpdateError(update.RECEIVE_ERROR, f"block {number} has {len(data)} bytes")
        try:
            self._blocks.put(number, data)
        except OSError as error:
            raise UpdateError(update.RECEIVE_ERROR, f"flash: {error}")

    def _activate(self) -> None:
        if self._progress.state == update.VALIDATED:
            self._enter(update.ACTIVATING)
        elif self._progress.state != update.VALIDATION_FAILED:
            raise UpdateError(update.INCOMPLETE, "the image has not been validated")

    def _authenticate(self) -> "Job":
        from .update.image import authenticate

        forget(authenticate)
        config, fuak = self._state.config, self._progress.fuak
        return self._check(*(yield from authenticate(self._blocks, config, fuak)))

    def _check(self, start: int, end: int, digest: bytes, activate_s: int | None) -> "Job":
        yield from self._open_payload(start, end).check(self._slots.mpy)
        progress = self._progress
        if progress.state == update.VALIDATING:
            progress.digest, progress.activate_s = digest, activate_s
            if activate_s is None or activate_s > self._state.clock.utc_s(self._now_us):
                self._enter(update.VALIDATED)
                return None
            self._enter(update.ACTIVATING)
        return self._unpack(start, end)

    def _unpack(self, start: int, end: int) -> "Job":
        yield from self._slots.tidy(self._blocks)
        self.ready = yield from self._open_payload(start, end).unpack(self._slots)
        return None

    def _open_payload(self, start: int, end: int) -> "Payload":
        from .update.payload import open_payload

        forget(open_payload)
        return open_payload(self._blocks, start, end)

    def _tidy(self) -> None:
        try:
            if self._tidying:
                next(self._tidying)
        except StopIteration:
            self._tidying = None
        except OSError as error:
            self._tidying = None
            self._log("error", part="flash", error=f"cannot remove old files: {error}")

    def _conclude(self, *, succeeded: bool) -> None:
        self._progress.awaited_slot = 0
        self._forget_image(update.ACTIVATED if succeeded else update.ACTIVATION_FAILED)
        self._controls.set_status(
            status.UPDATED if succeeded else status.UPDATE_FAILED, self._now_us
        )
        self._controls.schedule.send_at(DAILY, self._now_us)  # §7.3.13

    def _break_off(self, reason: str) -> None:
        activating = self._progress.state == update.ACTIVATING
        state = update.ACTIVATION_FAILED if activating else update.VALIDATION_FAILED
        self._give_up(state, update.RECEIVE_ERROR, reason)

    def _give_up(self, state: int, code: int, reason: str) -> None:
        self._job = None
        if state == update.ACTIVATION_FAILED:
            self._forget_image(state)
        else:
            self._enter(state)
        self.fail(code, reason)
        self._controls.set_status(status.UPDATE_FAILED, self._now_us)

    def _enter(self, state: int) -> None:
        self._progress.state, self._progress.error = state, 0
        self._state.changed = True
        self._log("update", state=self._progress.state_name, error=0)

    def _forget_image(
        self, state: int, size: int = 0, block_size: int = update.MAX_BLOCK_SIZE
    ) -> None:
        progress = self._progress
        progress.transfer += 1
        progress.fuak = b""
        progress.size, progress.block_size = size, block_size
        self._job = None
        self._use_blocks()
        self._enter(state)

    def _use_blocks(self) -> None:
        progress = self._progress
        self._blocks = self._slots.blocks(progress.transfer, progress.size, progress.block_size)
        self._tidying = self._slots.tidy(self._blocks)

    def _number(self, data: bytes) -> int:
        order = self._state.settings["block_number"]
        is_big = order == "msb" or (order == "mixed" and len(data) == 2)
        return int.from_bytes(data, "big" if is_big else "little")
