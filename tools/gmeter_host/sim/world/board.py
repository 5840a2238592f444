"""A simulated board: it puts the stand-ins in place, and boots the firmware on top of them."""

import builtins
import gc
import sys

from .ideal import IdealRadio
from .modules import Module, Poll, Randomness, Time, make_os
from .pins import WIRING, Circuit
from .timekeeper import NEVER_US, Timekeeper

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


def _run_file(path: str, names: "dict[str, Any]") -> None:
    with open(path, "rb") as file:
        source = file.read().decode()
    exec(source, names)


class Board:
    def __init__(
        self,
        keeper: Timekeeper,
        options: "dict[str, Any]",
        sleep: "Callable[[int, int | None], None]",
        print_line: "Callable[..., None]",
    ) -> None:
        """`sleep` is how the firmware's `select.poll` waits."""
        self._keeper = keeper
        self._options = options
        self._noise = Randomness(f"radio {options['seed']}")
        self.time = Time(keeper)
        self.time.set_rtc(options["rtc_s"])
        self.names: dict[str, Any] = {}  # Those of the firmware's main.py
        self.booted_us = 0
        self.on_boot: Callable[[], None] = lambda: None
        self.circuit = self._power_up()
        self.modules: dict[str, Any] = {
            "time": self.time,
            "select": Module(poll=lambda: Poll(sleep), POLLIN=1, POLLOUT=4),
            "os": make_os(Randomness(f"board {options['seed']}")),
            "gmeter.radio.ideal": Module(
                Driver=lambda spi, pins, settings: IdealRadio(keeper, self.time, settings)
            ),
        }
        builtins.print = print_line

    def cut_power(self) -> None:
        self.time.set_rtc(0)
        self.circuit = self._power_up()

    def install(self, reset_cause: str) -> None:
        """Forget all that was in RAM, and stand ready for the firmware to be imported."""
        for name in list(sys.modules):
            if name.split(".")[0] == "gmeter":
                del sys.modules[name]
        getattr(sys, "path_importer_cache", {}).clear()  # CPython's memory of the slots
        self.names.clear()
        gc.collect()
        self._keeper.watchdog_us = NEVER_US
        self.booted_us = self._keeper.now_us
        self.time.restart_ticks()
        self.modules["machine"] = self.circuit.machine(self.time, reset_cause)
        self.modules["board"] = self._declaration()
        sys.modules.update(self.modules)

    def boot(self, reset_cause: str) -> None:
        self.install(reset_cause)
        path = sys.path[:]
        sys.path.insert(0, self._options["firmware"])
        try:
            self.on_boot()
            _run_file(self._options["firmware"] + "/main.py", self.names)
        finally:
            sys.path[:] = path

    def _declaration(self) -> Module:
        """Return what the firmware imports as `board`."""
        if "board_file" in self._options:
            names: dict[str, Any] = {}
            _run_file(self._options["board_file"], names)
            return Module(**{name: value for name, value in names.items() if name.isupper()})
        radio, chip = self._options["radio"], self.circuit.chip
        wired = ("cs",) + (chip.inputs if chip else ())
        return Module(
            RADIO=radio,
            RADIO_PINS={name: WIRING[name] for name in wired if name in WIRING},
            RADIO_SETTINGS={"tcxo_volts": 1.8} if radio == "sx1262" else {},
            SPI=WIRING["spi"],
            UART=WIRING["uart"],
            BUTTON=None,
            LED=None,
            WATCHDOG=False,
        )

    def _power_up(self) -> Circuit:
        keeper, options = self._keeper, self._options
        chip: Any = None
        if options["radio"] != "ideal":
            name = options["radio"]
            module = __import__("chips." + name, globals(), None, ("*",), 1)
            model = getattr(module, name[0].upper() + name[1:])
            chip = model(keeper.air, self._noise.byte, **options.get("chip", {}))
            chip.advance(keeper.now_us)
            keeper.advance_chip = chip.advance
        return Circuit(keeper, chip, options)
