"""Starting up: from `board.py`, `meter.json` and `state` to a loop that is ready to run."""

import board

from . import VERSION
from .dialects import DIALECTS
from .loop import Loop
from .platform import rtc, system
from .platform.device import Device
from .platform.hardware import Hardware
from .storage import files
from .storage.loading import forget
from .storage.slots import Slots
from .storage.store import StateError
from .wmbus import utc


def start(sequence: int, directory: str, version: str, on_trial: bool) -> Loop:
    """Every release's main.py calls this, with the slot that it has picked."""
    if files.exists("meters.json"):
        from .household.loop import start_several

        return start_several(version or VERSION)
    from .core.meterfile import read_config

    forget(read_config)
    hardware, rtc_s = Hardware(), rtc.read()
    uptime, log = hardware.uptime, hardware.log
    meter_file = files.read_json("meter.json")
    config = read_config(meter_file, board.RADIO, version or VERSION)
    options = meter_file["radio"]
    del meter_file, read_config
    new_dialect, new_port = map(system.load_class, DIALECTS[config.dialect])
    port = new_port(options, hardware)
    device = Device(new_dialect(), config, Slots(sequence, directory), port, hardware)

    try:
        device.start(0, rtc_s)
    except StateError as error:
        if on_trial:  # The code before it could read the state.
            raise
        from .platform.halt import halt

        halt(str(error), hardware)
        device.start_afresh(uptime.now_us(), rtc.read() * 1_000_000, None)
    state, now_us = device.meter.state, uptime.now_us()
    log(
        "boot",
        version=config.version,
        meter=config.identity,
        radio=board.RADIO,
        clock=utc.to_iso(state.clock.utc_s(now_us)),
    )
    if state.clock.is_lost:
        log("clock-lost", reason="the power has failed, so the clock is behind until it is set")
    if system.was_reset_by_watchdog(rtc_s):
        device.meter.on_watchdog_reset(now_us)
    return Loop(device, hardware)
