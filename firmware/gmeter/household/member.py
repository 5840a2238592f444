"""One of several meters, with its own directory and its share of the board."""

from micropython import const

from ..core.meterfile import read_config
from ..platform.device import Device
from ..storage import files, store
from ..storage.versions import VersionSlots
from ..wmbus import utc

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from .. import Json
    from ..core.protocol import State
    from .shared import Shared


class Member(Device):
    def __init__(self, number: int, home: str, shared: "Shared") -> None:
        self.number = number
        self.home = home
        self.error: str | None = None  # Why it has stopped, if it has
        self._shared = shared
        slots = VersionSlots(home, shared.version)
        config = read_config(files.read_json(home + "meter.json"), shared.radio_name, slots.version)
        super().__init__(shared.dialect, config, slots, shared.port, shared.hardware)

    @property
    def advice(self) -> str:
        return f"`@{self.number} factory-reset` starts it anew, unbound and without a user key"

    def boot(self, now_us: int) -> None:
        """Go on from the stored state. If that cannot be used, only this meter stops."""
        try:
            self.start(now_us, self._utc_s(now_us))
        except store.StateError as error:
            self.error = f"{error}. Meter {self.number} has stopped, so as not to reuse a counter"
            self._log("stopped", error=self.error, advice=self.advice)
            self._shared.clock.note_saved(self.home)
            return
        self._log_boot(now_us)
        if self.meter.state.clock.is_lost:
            reason = "the power has failed, so the clock is behind until it is set"
            self._log("clock-lost", reason=reason)

    def restart(self, now_us: int) -> None:
        """After an update all but its state is made anew, while the board runs on."""
        self._slots = slots = VersionSlots(self.home, self._shared.version)
        self._config.version = slots.version
        self._run(self.meter.state, now_us)
        self._log_boot(now_us, cause="update")
        self.settle(now_us)

    def deadline_us(self, now_us: int) -> int:
        return self._shared.next_turn(now_us)[0]

    def _utc_s(self, now_us: int) -> int:
        saved, shared = store.load(self.home + "state"), self._shared
        return shared.clock.time_of(self.home, saved, now_us) if saved else shared.start_s

    def _log_boot(self, now_us: int, **cause: str) -> None:
        config = self._config
        self._log(
            "boot",
            version=config.version,
            identity=config.identity,
            radio=config.radio_name,
            clock=utc.to_iso(self.meter.state.clock.utc_s(now_us)),
            **cause,
        )

    def _run(self, state: "State", now_us: int) -> None:
        super()._run(state, now_us)
        self._shared.sharing.prepare(self.meter, now_us)
        self.error = None

    def _store(self, saved: "Json", now_us: int) -> None:
        self._shared.clock.stamp(saved, now_us)
        super()._store(saved, now_us)
        self._shared.clock.note_saved(self.home)

    def _keep_time(self, now_us: int) -> None:
        self._shared.clock.keep(now_us)
