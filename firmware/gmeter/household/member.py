"""One of several meters, with its own directory and its share of the board."""

from micropython import const

from ..core.config import Config
from ..platform.device import Device
from ..storage import files, store
from ..wmbus import utc
from .slots import VersionSlots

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
        super().__init__(shared.dialect, *self._read_files(), shared.port, shared.hardware)

    def boot(self, now_us: int, **cause: str) -> None:
        """Go on from the stored state. If that cannot be used, only this meter stops."""
        clock = self._shared.clock
        try:
            saved = store.load(self.home + "state")
            utc_s = clock.time_of(self.home, saved, now_us) if saved else self._shared.start_s
            self.start(now_us, utc_s)
        except store.StateError as error:
            self.error = f"{error}. Meter {self.number} has stopped, so as not to reuse a counter"
            self._log("stopped", error=self.error, advice=self.advice)
            clock.note_saved(self.home)
            return
        own = self.meter.state.clock
        self._log(
            "boot",
            version=self._config.version,
            identity=self._config.identity,
            radio=self._config.radio_name,
            clock=utc.to_iso(own.utc_s(now_us)),
            **cause,
        )
        if own.is_lost:
            self._log(
                "clock-lost", reason="the power has failed, so the clock is behind until it is set"
            )

    def restart(self, now_us: int) -> None:
        """As a meter that is alone does after an update, but the board runs on."""
        self._config, self._slots = self._read_files()
        self.boot(now_us, cause="update")

    @property
    def advice(self) -> str:
        return f"`@{self.number} factory-reset` starts it anew, unbound and without a user key"

    def deadline_us(self, now_us: int) -> int:
        return self._shared.next_turn(now_us)[0]

    def _read_files(self) -> tuple[Config, VersionSlots]:
        slots = VersionSlots(self.home, self._shared.version)
        meter_file = files.read_json(self.home + "meter.json")
        return Config(meter_file, self._shared.radio_name, slots.version), slots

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
