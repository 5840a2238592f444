"""Frames of any length through a driver and its chip model, by way of `fault raw`."""

import random

from gmeter_host import mbus
from gmeter_host.files.events import Event
from gmeter_host.sim.simulator import Simulator


def frame_of(l_field: int) -> bytes:
    return mbus.add_format_a(bytes([l_field]) + random.Random(l_field).randbytes(l_field))


def round_trip(simulator: Simulator, l_field: int, delay_us: int = 2000) -> list[Event]:
    """Have the meter send such a frame and hear it back. Return its log if both came out whole.

    If the radio refuses to send it, the meter sends a short frame instead.
    """
    simulator.take_own_log()
    frame = reply = frame_of(l_field)
    if not simulator.console(f"fault raw {frame.hex()}")["ok"]:
        frame = frame_of(9)
        simulator.console(f"fault raw {frame.hex()}")
    sent = simulator.run(1_000_000)
    if sent is None:
        return []
    simulator.send(reply, delay_us, -70)
    simulator.run(200_000)
    log = simulator.take_own_log()
    heard = [each["frame"] for each in log if each["event"] == "rx"]
    return log if sent.data == frame and heard == [reply.hex()] else []


def survives(simulator: Simulator) -> bool:
    """Whether the lengths that are hardest on a driver get through. L = 145 is 256 FIFO bytes."""
    return all(round_trip(simulator, l_field) for l_field in (9, 40, 145, 255))
