"""The loop of a board with several meters: each step of the plain one, for the meter in turn."""

from micropython import const

from ..loop import Loop
from ..platform import rtc, system
from ..storage import files
from .member import Member
from .shared import Shared

_STOPPED_SLEEP_MS = const(60_000)


def start_several(version: str) -> Loop:
    return SharedLoop(Shared(files.read_json("meters.json"), version))


class SharedLoop(Loop):
    _device: Member  # The one in turn
    _slack_us = 150_000  # Four extended FACs may never leave the radio idle for longer than 330 ms.

    def __init__(self, shared: Shared) -> None:
        self._shared = shared
        self._members = [Member(at + 1, home, shared) for at, home in enumerate(shared.homes)]
        super().__init__(self._members[0], shared.hardware)
        has_bitten = system.was_reset_by_watchdog(rtc.read())
        for member in self._members:
            self._turn_to(member).boot(self._uptime.now_us())
        self._list_running()
        for member in self._running:
            shared.clock.start_at(member.meter.state.clock.utc_s(0))
            if has_bitten:
                self._turn_to(member).meter.on_watchdog_reset(self._uptime.now_us())

    def serving(self) -> int:
        """Return the number of the meter in turn."""
        return self._device.number

    def execute(self, line: str, *, push_first: bool = False) -> dict[str, object]:
        """A link's line may come in the middle of another meter's exchange."""
        word, before = (line.split() or ["@1"])[0], self._device
        names = [f"@{member.number}" for member in self._members]
        if word[0] == "@" and word not in names:
            return {"ok": False, "error": "the meters are " + ", ".join(names)}
        member = self._turn_to(self._members[names.index(word) if word in names else 0])
        line = line.replace(word, "@1", 1) if word in names else line
        if member.error:
            reply = self._execute_stopped(line)
        else:
            reply = super().execute(line, push_first=push_first)
        if "equipment_id" in reply:
            reply["meter"], reply["meters"] = member.number, len(names)
        self._turn_to(before)
        return reply

    def stop(self) -> bool:
        now_us = self._uptime.now_us()
        are_saved = [self._turn_to(member).stop(now_us) for member in self._running]
        self.log.flush(self._hardware.terminal.can_print)
        return all(are_saved)

    def _turn_to(self, member: Member) -> Member:
        self._device, self._shared.log.number = member, member.number
        return member

    def _list_running(self) -> None:
        self._running = [member for member in self._members if not member.error]
        self._shared.running = list(self._running)

    def _execute_stopped(self, line: str) -> dict[str, object]:
        member, now_us = self._device, self._uptime.now_us()
        if line.lower().split() not in (["factory-reset"], ["@1", "factory-reset"]):
            return {"ok": False, "error": f"{member.error}; {member.advice}"}
        member.start_afresh(now_us, self._shared.clock.read_s(now_us) * 1_000_000, None)
        member.meter.state.clock.is_lost = True  # The board's time may be from before a cut.
        self._list_running()
        if not member.settle(now_us):
            return {"ok": False, "error": "done, but not saved: flash cannot be written"}
        return {"ok": True}

    def _settle(self) -> None:
        for member in self._running:
            self._turn_to(member).settle(self._uptime.now_us())

    def _serve(self) -> None:
        now_us, before = self._uptime.now_us(), self._device
        due_us, self._shared.log.latest_us, place = self._shared.next_turn(now_us)
        if due_us <= now_us:
            self._turn_to(self._running[place])
            super()._serve()
            self._turn_to(before)

    def _press_button(self) -> None:
        """There is one, so it is every meter's."""
        for member in self._running:
            self._turn_to(member)
            super()._press_button()

    def _wait(self) -> str | None:
        if not self._running:
            self.log.flush(self._hardware.terminal.can_print)
            return self._hardware.wait(_STOPPED_SLEEP_MS)
        self._turn_to(min(self._running, key=lambda member: member.meter.work_us()))
        return super()._wait()

    def _work(self) -> None:
        """A restart takes flash some time as well, so it too waits for a pause."""
        now_us = self._uptime.now_us()
        if now_us < self._shared.next_turn(now_us)[0] - self._slack_us:
            for member in self._running:
                self._turn_to(member)
                super()._work()

    def _restart(self) -> None:
        self._device.restart(self._uptime.now_us())
