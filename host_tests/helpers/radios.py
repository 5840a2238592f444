"""What the tests of the drivers share."""

import shutil

from gmeter_host import resources
from helpers.lab import meter_file

CHIP = "server.board.circuit.chip"


def shielded(**settings):
    return meter_file(radio={"shielded": True, **settings})


def changed_firmware(directory, file, old, new):
    shutil.copytree(resources.FIRMWARE, directory / "firmware")
    path = directory / "firmware/gmeter/radio" / file
    assert path.read_text().count(old) == 1
    path.write_text(path.read_text().replace(old, new))
    return str(directory / "firmware")
