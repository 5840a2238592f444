"""What MicroPython runs at power-up: it picks the firmware slot and starts it.

An update never replaces this file. The file `slot` holds one line: a sequence number, the directory
that has the `gmeter` package ("-" if it is frozen or in /lib), and the version. A switch is a chain
of renames, each onto a name that is free, so that it is atomic on FAT too:

    slot.new     written by an update, and tried at the next boot
    slot.trial   being tried. If it is still here at a boot, it failed, and `slot` stands.
    slot.good    has reached its loop, and takes the place of `slot`
"""

import gc
import json
import os
import sys

import board
import machine


def _rename(old: str, new: str) -> bool:
    if old not in os.listdir():
        return False
    os.rename(old, new)
    return True


def _read(name: str) -> list[str]:
    if name not in os.listdir():
        return ["0", "-", ""]
    with open(name) as file:
        return file.read().split()


_rename("slot.good", "slot")
if "slot.trial" in os.listdir():
    os.remove("slot.trial")
_on_trial = _rename("slot.new", "slot.trial")
_sequence, _directory, _version = _read("slot.trial" if _on_trial else "slot")
if _directory != "-":
    sys.path.insert(0, _directory)
if _on_trial and board.WATCHDOG:
    machine.WDT(timeout=30_000)  # New code may hang rather than fail.

try:
    gc.threshold(2048)  # Garbage that stays between the code as it loads would split up the heap.
    from gmeter import app

    loop = app.start(int(_sequence), _directory, _version, _on_trial)
    _run = loop.run
except (Exception, SystemExit) as error:
    if not _on_trial:
        raise
    print(json.dumps({"event": "error", "at_us": 0, "part": "update", "error": repr(error)}))
    machine.reset()

_rename("slot.trial", "slot.good")
_run()
