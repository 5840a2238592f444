"""Frames of any length through a driver and its chip model, by way of `fault raw`."""

import random

from gmeter_host import mbus
from gmeter_host.sim.simulator import Simulator


def frame_of(l_field: int) -> bytes:
    return mbus.add_format_a(bytes([l_field]) + random.Random(l_field).randbytes(l_field))


def round_trip(
    simulator: Simulator, frame: bytes, delay_us: int = 2000
) -> tuple[bytes | None, bytes | None]:
    """Have the meter send a frame, send it back, and return what each side received."""
    simulator.take_own_log()
    simulator.console(f"fault raw {frame.hex()}")
    sent = simulator.run(1_000_000)
    if sent is None:
        return None, None
    simulator.send(frame, delay_us, -70)
    simulator.run(200_000)
    heard = [each["frame"] for each in simulator.take_own_log() if each["event"] == "rx"]
    return sent.data, bytes.fromhex(heard[0]) if heard else None


def survives(simulator: Simulator) -> bool:
    """Whether the lengths that are hardest on a driver go both ways. L = 145 is 256 FIFO bytes."""
    frames = [frame_of(l_field) for l_field in (9, 40, 145, 255)]
    return all(round_trip(simulator, frame) == (frame, frame) for frame in frames)
