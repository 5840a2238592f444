"""Keeping MicroPython's allocator quick in the simulator's large heap.

It searches for room from the lowest block that was ever freed and not taken for a one-block object.
The call frames of the firmware's loop take turns in one such place, and hold it whenever anything
else is allocated. So most searches would cross the whole heap, which took a third of a run.
"""

try:
    from micropython import schedule  # type: ignore[import-not-found]
except ImportError:

    def schedule(function: object, argument: object) -> None:
        """CPython has no such allocator."""


SLEEPS_A_FILLING = 4  # The searches grow longer in between, but a filling has its cost too.
_JUMPS = 32  # From the firmware's sleep back to its loop. Too few cost more than half again.


def fill_gaps(left: tuple[int] = (_JUMPS,)) -> None:
    """Allocate one block at each of the next jumps, which is where scheduled calls are made."""
    if left[0]:
        schedule(fill_gaps, (left[0] - 1,))
