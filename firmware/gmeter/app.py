"""Starting up: from `board.py`, `meter.json` and `state` to a loop that is ready to run."""

import json

import board
import machine
from micropython import const

# Unlinked, each level of nested imports takes a kilobyte of a small C stack: start at the bottom.
from .esmr import commands, keys  # noqa: F401

# isort: split
from . import VERSION, rtc, utc
from .airtime import Airtime
from .device import Device
from .entropy import Entropy
from .esmr import status
from .esmr.config import Config
from .hardware import Hardware
from .log import Log
from .loop import Loop
from .radio import RadioError, lbt
from .storage.slots import Slots
from .storage.store import StateError
from .uptime import Uptime

_HALTED_SLEEP_MS = const(60_000)


def start(sequence: int, directory: str, version: str, on_trial: bool) -> Loop:
    """Every release's main.py calls this, with the slot that it has picked."""
    uptime, rtc_s = Uptime(), rtc.read()
    log, entropy = Log(uptime.now_us), Entropy()
    with open("meter.json") as file:
        meter_file = json.load(file)
    hardware = Hardware(board, meter_file["radio"], log)
    config = Config(meter_file, board.RADIO, version or VERSION)
    airtime = Airtime(shielded=meter_file["radio"].get("shielded", False))
    device = Device(config, Slots(sequence, directory), airtime, entropy, log)
    del meter_file
    try:
        if hardware.ready_radio():
            entropy.stir(lbt.noise(hardware.radio))
    except RadioError as error:
        hardware.radio_failed(error)

    try:
        device.start(0, rtc_s)
    except StateError as error:
        if on_trial:  # The code before it could read the state.
            raise
        _halt(str(error), hardware, log)
        device.start_afresh(uptime.now_us(), rtc.read() * 1_000_000)
    state, now_us = device.meter.state, uptime.now_us()
    log(
        "boot",
        version=config.version,
        meter=config.identity,
        radio=board.RADIO,
        clock=utc.to_iso(state.clock.utc_s(now_us)),
    )
    # Some ESP32s give that cause for a plain power-on too, but then their clock has just begun.
    if machine.reset_cause() == machine.WDT_RESET and rtc_s > 60:
        device.meter.set_status(status.WATCHDOG, now_us)
    return Loop(device, hardware, uptime, entropy, log)


def _halt(reason: str, hardware: Hardware, log: Log) -> None:
    """Send nothing and say why, until someone chooses to lose the state."""
    error = f"{reason}. The meter has stopped, so as not to reuse a counter"
    advice = "`factory-reset` starts it anew, unbound and without a user key"
    hardware.show_activity(True)
    while True:
        log("stopped", error=error, advice=advice)
        log.flush(hardware.terminal.can_print)
        line = hardware.wait(_HALTED_SLEEP_MS)
        if line and line.strip().lower() == "factory-reset":
            log.add('{"ok": true}')
            hardware.show_activity(False)
            return
        if line:
            log.add(json.dumps({"ok": False, "error": f"{error}; {advice}"}))
