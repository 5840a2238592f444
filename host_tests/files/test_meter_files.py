"""`gmeter new`, and meter files as people save them."""

import stat

import pytest

from gmeter_host.errors import InputError
from gmeter_host.files import dialects, meterfile
from helpers.running import METER_TOML, assert_refused, gmeter

KEY = "00112233445566778899AABBCCDDEEFF"
PAIRS = [KEY[at : at + 2] for at in range(0, 32, 2)]


def test_new_writes_a_private_file_with_fresh_keys_that_runs(tmp_path):
    paths = [tmp_path / "a.toml", tmp_path / "b.toml"]
    assert [gmeter("new", path).returncode for path in paths] == [0, 0]
    first, second = map(meterfile.load, paths)

    assert stat.S_IMODE(paths[0].stat().st_mode) == 0o600
    assert len({*first.keys.values(), *second.keys.values()}) == 4
    assert first.address != second.address
    assert first.meter["equipment_id"] in gmeter("sim", "--meter", paths[0], "--hours", 1).stdout


def test_new_never_overwrites(meter_path):
    assert_refused(gmeter("new", meter_path), meter_path, "exists")
    assert meter_path.read_text() == METER_TOML


def test_a_household_is_four_meters_that_share_nothing(tmp_path):
    assert gmeter("new", tmp_path / "lab" / "house", "--household").returncode == 0
    written = [meterfile.load(path) for path in sorted(tmp_path.glob("lab/house/*"))]

    for meters in (written, meterfile.demo_household(1)):
        assert [each.address.device_type for each in meters] == [0x03, 0x07, 0x0D, 0x02]
        assert len({each.meter["id"] for each in meters}) == 4
        assert len({each.meter["index"] for each in meters}) == 4
        keys = [key for each in meters for key in each.keys.values()]
        assert len(set(keys)) == len(keys)
    assert meterfile.demo_household(7)[0] == meterfile.demo(7)


def test_a_household_is_written_whole_or_not_at_all(tmp_path):
    mine = tmp_path / "3-heat.toml"
    mine.write_text(METER_TOML)

    with pytest.raises(InputError, match=f"{mine} exists"):
        meterfile.create_household(tmp_path)
    assert (list(tmp_path.iterdir()), mine.read_text()) == ([mine], METER_TOML)


@pytest.mark.parametrize(
    "saved",
    [
        METER_TOML.encode("utf-8-sig"),
        METER_TOML.replace("\n", "\r\n").encode(),
        METER_TOML.replace("\n", "\r").encode(),
        METER_TOML.replace("\n", "\r\n").encode("utf-16"),
        METER_TOML.encode("utf-16-be"),
        ("# m³ per uur\n" + METER_TOML).encode("cp1252"),
        METER_TOML.replace(KEY, KEY.lower()).encode(),
        METER_TOML.replace(KEY, " ".join(PAIRS)).encode(),
        METER_TOML.replace(KEY, ":".join(PAIRS)).encode(),
        METER_TOML.replace('"NET"', "\u201cnet\u201d").encode(),
        METER_TOML.replace("1.234", '"1.2340"').encode(),
    ],
)
def test_every_way_of_saving_gives_the_same_meter(meter_path, saved):
    clean = meterfile.load(meter_path)
    meter_path.write_bytes(saved)

    assert meterfile.load(meter_path) == clean


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("flow = 0.6", 'size = "G5"', r"\[meter\] size must be one of G4, G6, G10, G16, G25"),
        ("flow = 0.6", "flwo = 1", r"flwo is unknown \(did you mean flow\?\); allowed here: equi"),
        ("flow = 0.6", "flow = -1", 'flow must be a number from 0 .* or "household"'),
        ("flow = 0.6", "flow = nan", "flow must be a number"),
        ("flow = 0.6", "flow = true", "flow must be a number"),
        ("flow = 0.6", "flow = 0,6", "flow is not valid TOML: .*line 5"),
        ("flow = 0.6", 'dialect = "x"', "dialect must be one of esmr5"),
        ("flow = 0.6", "cold_index = 1", "cold_index is unknown"),
        ("1.234", "100000", "index must be a number from 0 to below 100000"),
        ("0123456789", "012345678", "equipment_id must be 17 ASCII characters"),
        ('manufacturer = "NET"', "", "manufacturer is missing; it must be 3 letters"),
        (KEY, KEY[:-1], r"\[keys\] default must be 32 hex digits"),
        (f'"{KEY}"', KEY, "default is not valid TOML"),
        ("[keys]", '[keys]\nsigning_public = "04AB"', "signing_public must be a P-256 public key"),
        ("[keys]", "[key]", "key is unknown"),
        ("[keys]", '[p2]\naad = "x"\n[keys]', r"\[p2\] aad must be one of wire, spec"),
        ("[keys]", "[p2]\ncc_open = 256\n[keys]", "cc_open must be a whole number from 0 to 255"),
        ("[keys]", "[radio]\npower_dbm = 20\n[keys]", "power_dbm must be .* from -30 to 14"),
        ("[keys]", "[radio]\nantenna_gain_dbi = 7\n[keys]", "at most 16 .* unless shielded"),
    ],
)
def test_a_wrong_setting_is_named_with_what_is_allowed(meter_path, old, new, message):
    meter_path.write_text(METER_TOML.replace(old, new))

    with pytest.raises(InputError, match=f"^{meter_path}: .*{message}") as caught:
        meterfile.load(meter_path)
    assert KEY[:12] not in str(caught.value)


@pytest.mark.parametrize("command", [["link"], ["sim", "--meter"]])
def test_a_bad_file_gets_one_line_and_exit_2(meter_path, command):
    meter_path.write_text(METER_TOML.replace("flow", "flux"))

    assert_refused(gmeter(*command, meter_path), meter_path, "flux", "allowed")
    assert_refused(gmeter(*command, meter_path.with_name("absent")), "absent", "No such file")


def test_host_and_firmware_allow_the_same_p2_settings(boot):
    lab = boot()
    for name, choices in dialects.SETTINGS["p2"].items():
        if choices is not bytes:
            assert lab.show()["settings"][name] == choices[0]
            error = lab.simulator.console(f"set {name} wrong")["error"]
            assert error.endswith(", ".join(choices))
    assert lab.show()["settings"].keys() == dialects.SETTINGS["p2"].keys()


def test_a_key_without_quotes_that_reads_as_a_huge_number_is_refused(meter_path):
    meter_path.write_text("[keys]\ndefault = 1E112233445566778899001122334455")

    with pytest.raises(InputError, match="a key must be in"):
        meterfile.load(meter_path)
