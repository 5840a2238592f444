"""What the meters of a board have in common, and whose turn it is at the radio."""

import board
from micropython import const

from .. import Json
from ..core.clock import NEVER_US
from ..dialects import DIALECTS
from ..platform import system
from ..platform.hardware import Hardware
from ..storage import files
from .clock import BoardClock
from .log import SharedLog

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ..core.ports import Sharing
    from ..core.protocol import Meter
    from ..platform.device import Device


class Shared:
    def __init__(self, listing: "Json", version: str) -> None:
        """The host has seen to it that all meters have the same dialect and `[radio]`."""
        self.homes: list[str] = [name + "/" for name in listing["meters"]]
        self.start_s: int = listing["start_s"]  # What a new meter's clock reads
        self.version = version
        self.radio_name: str = board.RADIO
        self.hardware = hardware = Hardware()
        self.log = hardware.log = SharedLog(hardware.uptime.now_us, hardware.terminal.write)
        self.clock = BoardClock(self.homes, listing["id"])
        first = files.read_json(self.homes[0] + "meter.json")
        new_dialect, new_port = map(system.load_class, DIALECTS[first["meter"]["dialect"]])
        self.port = new_port(first["radio"], hardware)
        self.dialect = new_dialect()
        self.sharing: Sharing[Meter] = self.dialect.sharing()
        self.running: list[Device] = []

    def next_turn(self, now_us: int) -> tuple[int, int, int]:
        """Return when to serve, by when that frame must start, and its meter's place in `running`.

        Of the frames that are due, the one that can wait least goes first.
        """
        sharing, first = self.sharing, (NEVER_US, NEVER_US, 0)
        slots_us = [sharing.slot_us(device.meter) for device in self.running]
        for place, device in enumerate(self.running):
            others_us = [us for at, us in enumerate(slots_us) if us and at != place]
            due_us, latest_us = sharing.turn(device.meter, now_us, others_us)
            first = min(first, (max(due_us, now_us), latest_us, place))
        return first
