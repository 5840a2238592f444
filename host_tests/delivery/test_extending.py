"""A dialect is one package and a line in a table, and a driver is one file."""

import shutil
from dataclasses import replace

import pytest

from gmeter_host import resources
from gmeter_host.delivery import compiler
from gmeter_host.errors import InputError
from helpers.lab import MINUTE, meter_file

LINE = '    "twin": ("dialects.twin.dialect.Esmr", "radio.transceiver.Transceiver"),\n}\n'


@pytest.fixture
def firmware(tmp_path):
    """With the dialect `twin`, which differs from ESMR by one word, and the driver `twin1276`."""
    root = shutil.copytree(resources.FIRMWARE, tmp_path / "firmware")
    dialects, radio = root / "gmeter/dialects", root / "gmeter/radio"
    meter = shutil.copytree(dialects / "esmr", dialects / "twin") / "meter.py"
    meter.write_text(meter.read_text().replace("installation mode", "twin mode"))
    table = dialects / "__init__.py"
    table.write_text(table.read_text().removesuffix("}\n") + LINE)
    shutil.copy(radio / "sx1276.py", radio / "twin1276.py")
    return root


@pytest.mark.parametrize("is_linked", [False, True])
@pytest.mark.slow
def test_a_copied_dialect_runs_on_a_copied_driver(boot, arch, firmware, tmp_path, is_linked):
    if is_linked:
        files = compiler.compile_firmware(arch, ["twin1276"], firmware, dialect="twin")
        assert [name for name in files if "radio/" in name] == ["gmeter/radio/twin1276.mpy"]
        shutil.rmtree(firmware / "gmeter")
        compiler.write(files, firmware)
    board = tmp_path / "board.py"
    board.write_text(
        "RADIO, SPI, RADIO_PINS = 'twin1276', 1, {'cs': 1, 'reset': 2}\n"
        "BUTTON = LED = WATCHDOG = None"
    )
    meter = meter_file()
    twin = replace(meter, meter=meter.meter | {"dialect": "twin"})
    lab = boot(twin, radio="sx1276", firmware=str(firmware), board_file=str(board))

    assert lab.show()["display"].endswith("twin mode")
    assert lab.install().watch(10 * MINUTE)
    assert lab.simulator.console("fault drop") == {"ok": True, "armed": {"drop": 1}}


@pytest.mark.slow
def test_other_meters_get_nothing_of_them(firmware):
    files = compiler.compile_firmware("xtensawin", ["sx1276"], firmware)

    assert files.keys() == compiler.compile_firmware("xtensawin", ["sx1276"]).keys()
    assert b"twin mode" not in b"".join(files.values())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("twin.dialect.", "twin.dialekt.", "has no module gmeter.dialects.twin.dialekt"),
        ('"twin":', "TWIN:", "must end with DIALECTS = a table of literals"),
    ],
)
def test_a_mistake_in_the_table_is_named(firmware, old, new, message):
    table = firmware / "gmeter/dialects/__init__.py"
    table.write_text(table.read_text().replace(old, new))

    with pytest.raises(InputError, match=message):
        compiler.compile_firmware("xtensawin", [], firmware, dialect="twin")


def test_a_firmware_directory_laid_out_as_the_first_release_gives_only_esmr(tmp_path):
    for name in ("esmr", "oms"):
        (tmp_path / "gmeter" / name).mkdir(parents=True)
        (tmp_path / "gmeter" / name / "meter.py").write_text(f"class Meter:\n    a = '{name}!'")
    (tmp_path / "gmeter/app.py").write_text(
        "def start():\n    from .esmr.meter import Meter\n    from .oms.meter import Meter"
    )
    code = b"".join(compiler.compile_firmware("xtensawin", [], tmp_path).values())

    assert (b"esmr!" in code, b"oms!" in code) == (True, False)
