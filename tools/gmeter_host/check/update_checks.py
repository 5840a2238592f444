"""Checks on a firmware update, and on how the E-meter recovers during one (chapter 7)."""

from collections.abc import Callable, Iterator

from gmeter_host.files.events import Event
from gmeter_host.mbus import update

from .findings import IN_TIME, Checks, Findings
from .history import History
from .window import Window

CHECKS = Checks()
_START = update.start(0, 0)[:4]
_BLOCK = update.send_block(0, b"")[:4]
_LVAR_AT = 4
_IMAGE_LEN = slice(5, 9)
_NUMBER_LEN = 2
_RECOVERABLE = (update.BLOCK_SIZE_NOT_SUPPORTED, update.IMAGE_NOT_COMPLETE)
_OF_TRANSFER = (3, 4)  # Table 54
_OF_IMAGE = (2, *range(6, 11))
_NEW_ORDERS = {"update", "cancel-update"}


def _request(window: Window) -> bytes:
    data = window.command.data if window.command and window.command.kind == "control" else b""
    if data[1:3] != _START[1:3]:
        return b""
    return data if data[:4] in (_START, _BLOCK) else data.rstrip(b"\x2f")  # Idle fillers


def _status(window: Window) -> update.Status | None:
    return window.told.update_status if window.told else None


def _errors(history: History, code: int) -> Iterator[tuple[int, update.Status]]:
    """Yield the place of the report that first brings this error in an update, and the report."""
    last, is_first = None, True
    for index, window in enumerate(history.windows):
        is_first |= "update" in window.orders or _request(window)[:4] == _START
        if status := _status(window):
            if status.error == code != last and is_first:
                is_first = False
                yield index, status
            last = status.error


def _next_request(
    history: History, found: Findings, index: int, counts: Callable[[bytes], bool], duty: str
) -> Window | None:
    """Return the first window from `index` on with a request that counts. Giving up fails."""
    missed, hit = [], None
    for window in history.windows[index:]:
        request = _request(window)
        if _NEW_ORDERS.intersection(window.orders):
            break
        if request and counts(request):
            hit = window
        if hit or request == update.CANCEL:
            break
        if window.ends_a_chance:
            missed.append(window)
    if missed:
        found.overdue(duty, history.windows[index], missed)
    return hit


@CHECKS.add(
    "update-status",
    "§4.1",
    "Requests the status before an update's messages",
    needs="an update",
    look_at="the first request of each FAC in an update: 08 FD F7 31",
    is_vital=True,
)
def _status_first(history: History, found: Findings) -> None:
    for fac in history.facs:
        requests = [(window, data) for window in fac if (data := _request(window))]
        for window, data in requests:
            if data.startswith(update.READ_STATUS):
                found.add(None, window)
                break
            if data != update.READ_BITMAP and data != update.CANCEL:
                found.add("an update message came before the request for the status", window)
                break


@CHECKS.add(
    "update-transfer",
    "§7.3",
    "Sends an image without causing an error",
    needs="an update",
    look_at="the start message's length, block numbers from 0, and each block's bytes",
    is_vital=True,
)
def _transfer(history: History, found: Findings) -> None:
    image, incomplete, has_other_size = None, 0, False
    for window in history.windows:
        if "update" in window.orders or (window.reply and window.reply.is_spoiled):
            incomplete = 0
        has_other_size &= "update" not in window.orders
        image = window.orders.get("update", {"image": image}).get("image")
        for event in window.update_events:
            error, reason = event.get("error"), str(event.get("reason"))
            problem = f"the meter reported error {error}: {reason}"
            has_other_size |= error == update.BLOCK_SIZE_NOT_SUPPORTED
            incomplete += error == update.IMAGE_NOT_COMPLETE
            if error == update.IMAGE_NOT_COMPLETE and incomplete == IN_TIME and not history.loss:
                found.add(f"{problem}, for the third time", window)
            elif error in _OF_TRANSFER or (
                image == "sound" and error not in (0, None, *_RECOVERABLE)
            ):
                if not reason.startswith("fault:"):
                    # After error 1 the cause may be a block's size, which has its own check.
                    (found.miss if has_other_size else found.add)(problem, window)
            elif event.get("state") == "validated" or (image == "damaged" and error in _OF_IMAGE):
                found.add(None, window)
            elif image is None and error in _OF_IMAGE:
                found.warn(f"{problem}; the image itself may be at fault", window)


@CHECKS.add(
    "update-finished",
    "§7.3",
    "Takes an update to its end",
    needs="an update from the head-end",
    look_at="the steps after the last block: validate, poll, and activate if it is wanted",
)
def _finished(history: History, found: Findings) -> None:
    def is_met(cause: Window, window: Window) -> bool:
        order = cause.orders["update"]
        ends = ["activating"] if order.get("activate") else ["activating", "validated"]
        return any(
            event.get("state") in ends or event.get("error") not in (0, None, *_RECOVERABLE)
            for event in window.update_events
        )

    moving = {
        fac[-1].frames[0]
        for fac in history.facs
        if any(_request(each)[:4] == _BLOCK for each in fac)
    }
    found.follow_order(
        history,
        "update",
        is_met=is_met,
        voided_by="cancel-update",
        is_chance=lambda window: window.frames[0] not in moving,
        problem="the update did not get any further",
    )
    order: Event = {}
    for window in history.windows:
        order = window.orders.get("update", order)
        if _request(window) == update.ACTIVATE and order.get("is_timed"):
            found.add("it activated an image that has its own time", window)


@CHECKS.add(
    "update-cancel",
    "§7.3",
    "Cancels an update when told to",
    needs="such an order in a transfer",
    look_at="the cancel request, 0D FD F7 35",
)
def _cancel(history: History, found: Findings) -> None:
    found.follow_order(
        history,
        "cancel-update",
        is_met=lambda cause, window: _request(window) == update.CANCEL,
        voided_by="update",
        problem="the update was not cancelled",
    )


@CHECKS.add(
    "update-block-size",
    "§7.3.5",
    "Adapts to error 1",
    needs="an update's error 1",
    look_at="the agreed block size in the status report",
    is_vital=True,
)
def _block_size(history: History, found: Findings) -> None:
    for index, status in _errors(history, update.BLOCK_SIZE_NOT_SUPPORTED):
        block = _next_request(
            history, found, index, lambda data: data[:4] == _BLOCK, "no block followed error 1"
        )
        if block:
            size = int.from_bytes(_request(block)[_LVAR_AT : _LVAR_AT + 1]) - _NUMBER_LEN
            problem = f"a block of {size} bytes, where the meter asked for {status.block_size}"
            found.add(problem if size > status.block_size else None, history.windows[index], block)


@CHECKS.add(
    "update-bitmap",
    "§7.3.5",
    "Asks for the block status after error 5",
    needs="an update's error 5",
    look_at="the handling of error 5",
    is_vital=True,
)
def _bitmap(history: History, found: Findings) -> None:
    for index, _ in _errors(history, update.IMAGE_NOT_COMPLETE):
        window = _next_request(
            history, found, index, update.READ_STATUS.__ne__, "no request followed error 5"
        )
        if window:
            is_right = _request(window) == update.READ_BITMAP
            problem = "after error 5 it went on without asking for the block status"
            found.add(None if is_right else problem, history.windows[index], window)


@CHECKS.add(
    "update-resume",
    "§7.3.14",
    "Resumes a transfer",
    needs="an interrupted transfer",
    look_at="what is kept of a transfer between FACs, and through a reboot",
    is_vital=True,
)
def _resume(history: History, found: Findings) -> None:
    start, is_started, is_in_transfer = b"", False, False
    for index, window in enumerate(history.windows):
        request, status = _request(window), _status(window)
        if "reboot" in window.orders and is_started and history.bench.get("rig") == "simulation":
            _judge_reboot(history, found, index, is_in_transfer)
            is_in_transfer = False
        if request not in (b"", update.READ_STATUS, update.READ_BITMAP):
            is_started = request[:4] in (_START, _BLOCK)
        if status and status.error not in (0, update.BLOCK_SIZE_NOT_SUPPORTED):
            is_in_transfer = False
        if request[:4] == _START:
            start, is_in_transfer = request, False
        elif request and request not in (update.READ_STATUS, update.READ_BITMAP):
            is_in_transfer = request[:4] == _BLOCK
        if is_in_transfer and window.closed:
            is_in_transfer = False
            _judge_resumption(history, found, index, start)


def _judge_reboot(history: History, found: Findings, index: int, has_blocks: bool) -> None:
    """Only a simulation knows the very moment of a reboot."""
    windows, asks = history.windows, (update.READ_BITMAP, update.READ_STATUS)
    hit = _next_request(
        history, found, index, lambda data: data not in asks, "the update did not go on"
    )
    if hit is None:
        return
    asked = list(
        dict.fromkeys(filter(None, map(_request, windows[index : windows.index(hit, index)])))
    )
    problem = None
    if has_blocks and (asked != list(asks) or _request(hit)[:4] == _START):
        problem = "after its reboot it did not ask for the block status, then the status, and go on"
    elif not has_blocks and _request(hit)[:4] != _START and history.is_flawless:
        problem = "after a reboot before the first block it did not start again"
    found.add(problem, windows[index], hit)


def _judge_resumption(history: History, found: Findings, index: int, start: bytes) -> None:
    def moves_on(data: bytes) -> bool:
        return data not in (update.READ_STATUS, update.READ_BITMAP)

    windows = history.windows
    resumed = _next_request(history, found, index + 1, moves_on, "the transfer did not go on")
    if resumed is None or _request(resumed) == update.CANCEL:
        return
    between = windows[index + 1 : windows.index(resumed, index) + 1]
    problem = None
    if _request(resumed)[:4] == _START:
        states = {status.state for status in map(_status, between) if status}
        if _request(resumed)[_IMAGE_LEN] != start[_IMAGE_LEN] or update.State.IDLE in states:
            return  # Another image, or nothing left to resume
        problem = "it started the transfer anew"
    elif any("reboot" in window.orders for window in windows[max(index - 6, 0) : index] + between):
        requests = [request for request in map(_request, between) if request]
        if requests[:2] != [update.READ_BITMAP, update.READ_STATUS]:
            problem = "after its reboot it did not ask for the block status, and then the status"
    found.add(problem, windows[index], resumed)
