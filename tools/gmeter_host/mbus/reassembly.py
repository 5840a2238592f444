"""Collect the fragments of several senders' messages, in bounded memory."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from .afl import Fragment, join_fragments
from .errors import FragmentError, MalformedError

MAX_SENDERS = 64  # Each has at most two messages of 255 fragments.

Sender = TypeVar("Sender", bound=Hashable)


@dataclass(slots=True)
class _Progress:
    pending: list[Fragment] = field(default_factory=list)
    finished: list[Fragment] = field(default_factory=list)  # To know its repeats by.


class Reassembler(Generic[Sender]):
    """`on_loss` hears of a message that is given up, unless `add` has raised an error about it."""

    def __init__(self, on_loss: Callable[[Sender, FragmentError], None] | None = None) -> None:
        self._on_loss = on_loss
        self._senders: dict[Sender, _Progress] = {}

    def add(self, sender: Sender, fragment: Fragment) -> Fragment | None:
        """Return the whole message, if this fragment completes it."""
        if fragment.is_whole:
            return join_fragments([fragment])
        if not fragment.number:
            raise MalformedError("fragment 0 announces more, but fragments count from 1")
        if self.is_repeat(sender, fragment):
            return None
        progress = self._touch(sender)
        if fragment.number == 1:
            self._give_up(sender, progress, "a new message begins")
        expected = len(progress.pending) + 1
        if fragment.number != expected:
            progress.pending = []  # What comes next may belong to another message.
            missing = expected if fragment.number > expected else 1
            raise FragmentError(f"fragment {fragment.number} came without fragment {missing}")
        progress.pending.append(fragment)
        if fragment.has_more:
            return None
        progress.finished, progress.pending = progress.pending, []
        return join_fragments(progress.finished)

    def is_repeat(self, sender: Sender, fragment: Fragment) -> bool:
        """The fragment that is due is never one, so a message may be sent again from its start."""
        progress = self._senders.get(sender)
        if progress is None or fragment.number == len(progress.pending) + 1:
            return False
        return fragment in progress.pending or fragment in progress.finished

    def close(self) -> None:
        for sender, progress in self._senders.items():
            self._give_up(sender, progress, "the input ends")

    def _touch(self, sender: Sender) -> _Progress:
        self._senders[sender] = progress = self._senders.pop(sender, None) or _Progress()
        if len(self._senders) > MAX_SENDERS:
            oldest = next(iter(self._senders))
            self._give_up(oldest, self._senders.pop(oldest), f"{MAX_SENDERS} other senders came")
        return progress

    def _give_up(self, sender: Sender, progress: _Progress, event: str) -> None:
        pending, progress.pending = progress.pending, []
        is_news = pending != progress.finished[: len(pending)]
        if is_news and self._on_loss:
            self._on_loss(sender, FragmentError(f"{event} before fragment {len(pending) + 1}"))
