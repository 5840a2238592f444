"""The meter together with its flash, its real-time clock and its port."""

from micropython import const

from ..storage import files, store
from . import rtc

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from .. import Json
    from ..core.clock import Clock
    from ..core.config import Config
    from ..core.ports import Port
    from ..core.protocol import Dialect, Meter, State
    from ..storage.slots import Slots
    from .hardware import Hardware


class Device:
    meter: "Meter"

    def __init__(
        self,
        dialect: "Dialect[State, Meter]",
        config: "Config",
        slots: "Slots",
        port: "Port[Meter]",
        hardware: "Hardware",
    ) -> None:
        self.dialect = dialect
        self._config = config
        self._slots = slots
        self.port = port
        self._below = hardware.entropy.below
        self._log = hardware.log
        self._has_failed = False

    def start(self, now_us: int, rtc_s: int) -> None:
        """Go on from the stored state, if there is one. Raises StateError."""
        state = self.dialect.new_state(self._config, now_us, rtc_s)
        saved = store.load(self._slots.home + "state")
        if saved is not None:
            if saved.get("identity") != self._config.identity:
                raise store.StateError(
                    f"the stored state is that of meter {saved.get('identity')},"
                    f" not {self._config.identity}"
                )
            try:
                state.restore(saved, now_us, rtc_s if rtc.has_run_on(rtc_s) else -1)
            except (KeyError, TypeError, ValueError):
                raise store.StateError("the stored state lacks something that this version needs")
        self._run(state, now_us)

    def start_afresh(self, now_us: int, utc_us: int, earlier: "State | None") -> None:
        state = self.dialect.new_state(self._config, now_us, utc_us // 1_000_000)
        state.clock.set(now_us, utc_us)
        state.clock.is_lost = earlier.clock.is_lost if earlier else not rtc.has_run_on(rtc.read())
        state.inherit(earlier)
        self._run(state, now_us)
        self._log("factory-reset")

    def drop_meter(self) -> "Clock | None":
        """Free all that is not stored. Return the meter's clock, if it had started."""
        if not hasattr(self, "meter"):
            return None
        clock = self.meter.state.clock
        del self.meter
        return clock

    def deadline_us(self, now_us: int) -> int:
        """Return when the port must next be served."""
        return self.meter.deadline_us(now_us)

    def secure(self, now_us: int, *, urgent: bool) -> bool:
        """Make it safe to send the frame that was just sealed. Return False if flash fails.

        An urgent frame does not wait for changes that can as well be saved after it.
        """
        state = self.meter.state
        self._keep_time(now_us)
        if state.overdrawn(now_us, 0) or (state.changed and not urgent):
            return self._save(now_us, reserve=True)
        return True

    def settle(self, now_us: int) -> bool:
        """Save what has changed, and see that the next frame need not wait for flash."""
        state = self.meter.state
        if state.changed or state.overdrawn(now_us, 1):
            return self._save(now_us, reserve=True)
        return True

    def stop(self, now_us: int) -> bool:
        """Give the reserves back, so that the next start skips no counter and no consumption."""
        return self._save(now_us, reserve=False)

    def _run(self, state: "State", now_us: int) -> None:
        self.meter = self.dialect.new_meter(state, self._slots, now_us, self._below, self._log)

    def _save(self, now_us: int, *, reserve: bool) -> bool:
        if self._has_failed and not files.free_bytes():  # Each try would wear the flash.
            return False
        self._has_failed = True
        state = self.meter.state
        saved = state.dump(now_us, reserve=reserve)
        try:
            self._store(saved, now_us)
        except OSError as error:
            self._log(
                "error", part="flash", error=f"cannot save the state ({error}): is flash full?"
            )
            return False
        self._has_failed = False
        state.stored(saved)
        self._keep_time(now_us)
        return True

    def _store(self, saved: "Json", now_us: int) -> None:
        store.save(saved, self._slots.home + "state")

    def _keep_time(self, now_us: int) -> None:
        rtc.write(self.meter.state.clock.utc_s(now_us))
