"""What one check has seen: cases that were right, doubtful or wrong."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from .history import History
from .window import Window

# The standard gives no deadlines, and radio loses frames. Both are in FACs, or offers of one.
IN_TIME = 3
NEVER = 8  # With 15 % loss each way, 1 in 30,000 such runs is bad luck.


@dataclass(frozen=True, slots=True)
class Case:
    problem: str
    windows: Sequence[Window]
    is_omission: bool = False  # Something did not come, which another failure may explain.

    @property
    def meter(self) -> int:
        return self.windows[0].meter if self.windows else 1


class Findings:
    def __init__(self) -> None:
        self.right: list[Case] = []
        self.doubtful: list[Case] = []
        self.wrong: list[Case] = []
        self.remark = ""

    def add(self, problem: str | None, *windows: Window) -> None:
        """Count one case, which was right if there is no problem."""
        (self.wrong if problem else self.right).append(Case(problem or "", windows))

    def miss(self, problem: str, *windows: Window) -> None:
        self.wrong.append(Case(problem, windows, is_omission=True))

    def warn(self, problem: str, *windows: Window) -> None:
        """For a limit that is ours, or a fault that the radio may be to blame for."""
        self.doubtful.append(Case(problem, windows, is_omission=True))

    def overdue(
        self,
        problem: str,
        cause: Window,
        missed: Sequence[Window],
        in_time: int = IN_TIME,
        may_fail: bool = True,
    ) -> bool:
        """Judge the chances that were let pass, and return whether they were too many."""
        if len(missed) >= in_time:
            note = self.miss if len(missed) >= NEVER and may_fail else self.warn
            note(f"{problem} in {len(missed)} FACs or offers of one", cause, *missed)
        return len(missed) >= in_time

    def follow_up(
        self,
        history: History,
        *,
        arises: Callable[[Window], object],
        is_met: Callable[[Window, Window], object],
        lapses: Callable[[Window], object] = lambda window: False,
        is_chance: Callable[[Window], object] = lambda window: True,
        problem: str,
        in_time: int = IN_TIME,
        may_give_up: bool = False,
    ) -> None:
        """Judge a duty that one window brings about and a later one must meet.

        `is_met` is given both. `may_give_up` is for a command with a limit on its retries (§6.3.1).
        """
        in_time *= 2 if history.loss else 1
        overdue = partial(
            self.overdue, problem, in_time=in_time, may_fail=not (may_give_up and history.loss)
        )
        cause: Window | None = None
        missed: list[Window] = []
        for window in history.windows:
            if lapses(window):
                if cause:
                    overdue(cause, missed)
                cause = None
            elif cause is None and arises(window):
                cause, missed = window, []
            if cause and is_met(cause, window):
                if not overdue(cause, missed):
                    self.add(None, cause, window)
                cause = None
            elif cause and window.ends_a_chance and is_chance(window):
                missed.append(window)
        if cause:
            overdue(cause, missed)

    def follow_order(
        self,
        history: History,
        action: str,
        *,
        is_met: Callable[[Window, Window], object],
        problem: str,
        voided_by: str = "reboot",  # Chapter 8
        is_chance: Callable[[Window], object] = lambda window: True,
        in_time: int = IN_TIME,
    ) -> None:
        """Judge the duty that an order brings, unless the order `voided_by` comes first."""
        self.follow_up(
            history,
            arises=lambda window: action in window.orders,
            is_met=is_met,
            lapses=lambda window: voided_by in window.orders,
            is_chance=lambda window: not window.awaits_person and is_chance(window),
            problem=problem,
            in_time=in_time,
            may_give_up=action == "versions",
        )


_Judge = Callable[[History, Findings], None]


@dataclass(frozen=True, slots=True)
class Check:
    name: str
    clause: str
    title: str
    needs: str  # What must happen for there to be anything to judge
    look_at: str  # In the E-meter, after a failure
    is_vital: bool  # After a failure, other duties cannot be met until a command works again.
    judge: _Judge
    takes_over: tuple[str, ...] = ()  # Checks whose failure is this one's, if it takes two meters


class Checks(list[Check]):
    def add(
        self,
        name: str,
        clause: str,
        title: str,
        *,
        needs: str,
        look_at: str,
        is_vital: bool = False,
        takes_over: str = "",
    ) -> Callable[[_Judge], None]:
        """Decorate the function that judges."""
        return lambda judge: self.append(
            Check(name, clause, title, needs, look_at, is_vital, judge, tuple(takes_over.split()))
        )
