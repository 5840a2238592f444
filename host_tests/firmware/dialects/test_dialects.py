"""Choosing a dialect: meter files, the commands that take them, and what a board gets."""

import json
import random

import pytest
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESCCM
from cryptography.hazmat.primitives.cmac import CMAC

from gmeter_host.delivery import compiler
from gmeter_host.errors import InputError
from gmeter_host.files import dialects, meterfile
from helpers.lab import meter_file
from helpers.oms_lab import oms_meter
from helpers.running import METER_TOML, assert_refused, gmeter, json_lines

OTHERS = dialects.NAMES[1:]


def in_dialect(path, dialect, more=""):
    path.write_text(METER_TOML.replace("[keys]", f'dialect = "{dialect}"\n[keys]') + more)
    return path


@pytest.mark.parametrize("dialect", OTHERS)
@pytest.mark.slow
def test_new_sim_and_decode_work_in_each(tmp_path, dialect):
    meter, trace = tmp_path / "m.toml", tmp_path / "t.jsonl"
    assert gmeter("new", meter, "--dialect", dialect).returncode == 0
    done = gmeter("sim", "--meter", meter, "--trace", trace)
    decoded = gmeter("decode", trace, "--meter", meter, "--json")

    assert done.returncode == 0, done.stderr
    assert "Frames rejected  0" in done.stdout
    mode = 15 if "dsmr4" in dialect else dialects.OMS_MODES.get(dialect, 5)
    assert (f"yes, mode {mode}" if mode else "Encrypted        no") in done.stdout
    assert ("valve closed" if "dsmr" in dialect else "12 months from") in done.stdout
    assert decoded.returncode == 0, decoded.stdout
    assert len(json_lines(decoded.stdout)) > 25
    assert meterfile.load(meter).keys["default"] not in (done.stdout + decoded.stdout).lower()


@pytest.mark.parametrize(
    ("dialect", "more", "words"),
    [
        ("dsmr22", "[dsmr22]\nclock = true\naddress = 9", ["yes, mode 4", "Primary address  9"]),
        ("dsmr22", "[dsmr22]\nbusy_ms = 3000\nbaud = 300", ["REQ_UD1", "valve closed"]),
        ("dsmr22", "[dsmr22]\ndongle_s = 3600", ["yes, mode 4", "the same as", "valve closed"]),
        ("oms-d", '[oms]\nmode = "C"', ["Orders waiting   time, adjust, profile"]),
        ("oms-a", "[oms]\ninterval_s = 16\nmax_adjust_s = 5", ["error 15h", "12 months"]),
    ],
)
@pytest.mark.slow
def test_the_partner_follows_the_meters_settings(meter_path, dialect, more, words):
    done = gmeter("sim", "--meter", in_dialect(meter_path, dialect, more))

    assert done.returncode == 0, done.stderr
    assert all(each in done.stdout for each in words), done.stdout


def test_a_scenario_can_wait_for_the_events_of_a_dialect(tmp_path):
    steps = ['on = "ready"\ne_meter = "close-valve"', 'expect = { event = "valve", open = false }']
    (tmp_path / "s.toml").write_text("".join(f"[[step]]\n{step}\n" for step in steps))
    done = gmeter("sim", tmp_path / "s.toml", "--dialect", "dsmr22")

    assert (done.returncode, "as expected: valve" in done.stdout) == (0, True)
    assert_refused(gmeter("sim", tmp_path / "s.toml"), "step 1", "for dialect esmr5")


@pytest.mark.slow
def test_the_master_uses_the_extras_and_decode_reads_them(meter_path, tmp_path):
    steps = ['e_meter = "baud"', 'e_meter = "volume"', 'console = "status raise fraud"']
    text = "hours = 2\n" + "".join(f'[[step]]\nat = "5m"\n{step}\n' for step in steps)
    (scenario := tmp_path / "s.toml").write_text(text)
    meter, trace = in_dialect(meter_path, "dsmr22", "[dsmr22]\nextras = true"), tmp_path / "t.jsonl"
    done = gmeter("sim", scenario, "--meter", meter, "--trace", trace)
    decoded = gmeter("decode", trace, "--meter", meter)

    assert (done.returncode, decoded.returncode) == (0, 0), done.stdout + decoded.stdout
    for words in ("fabrication number 23456789", "SND_NKE at 9600", " m3  [status", "alarm 40h"):
        assert words in done.stdout
    for words in ("Fabrication number", "switch to 9600", "Readout selection", "alarm state"):
        assert words in decoded.stdout


def test_link_carries_a_wire_too(meter_path):
    requests = [{"op": "send", "frame": "1040004016"}, {"op": "run", "max_ms": 500}]
    lines = "\n".join(map(json.dumps, requests))
    answer = json_lines(gmeter("link", in_dialect(meter_path, "dsmr22"), stdin=lines).stdout)[1]

    assert (answer["mode"], answer["frame"]) == ("wired", "e5")


@pytest.mark.slow
def test_link_sends_at_a_baud_rate(meter_path):
    send, run = {"op": "send", "frame": "1040004016"}, {"op": "run", "max_ms": 500}
    requests = [send, run, send | {"baud": 2400}, run, send | {"baud": 2401}]
    meter = in_dialect(meter_path, "dsmr22", "[dsmr22]\nbaud = 9600")
    replies = json_lines(gmeter("link", meter, stdin="\n".join(map(json.dumps, requests))).stdout)

    assert (replies[1]["baud"], replies[3]["event"]) == (9600, "idle")
    assert "baud must be one of 300" in replies[4]["error"]


@pytest.mark.parametrize(
    ("dialect", "words", "message"),
    [
        ("oms-b", "check --sim --meter", "esmr5 only"),
        ("oms-b", "key wrap --meter", "esmr5 only"),
        ("oms-b", "sim --dialect oms-a --meter", "is oms-b"),
        ("oms-b", "sim update-timed --meter", "one of select, time, adjust"),
        ("dsmr22", "sim --radio cc1101 --meter", "no radio"),
        ("dsmr22", "sim --rtl-wmbus --meter", "no radio"),
    ],
)
@pytest.mark.slow
def test_what_a_dialect_lacks_is_refused(meter_path, dialect, words, message):
    in_dialect(meter_path, dialect)

    assert_refused(gmeter(*words.split(), meter_path, cwd=meter_path.parent), message)


@pytest.mark.parametrize(
    ("dialect", "more", "message"),
    [
        ("oms", "", "dialect must be one of esmr5, oms-a"),
        ('dsmr22"\nmedium = "water', "", "medium must be one of gas"),
        ('esmr5"\nid = "12345678', "", "id is unknown"),
        ('oms-a"\nid = "1234', "", "id must be 8 digits"),
        ("oms-a", "[oms]\ninterval_s = 17", "interval_s must be an even number"),
        ("oms-a", "[oms]\ninterval = 60", "did you mean interval_s"),
        ("dsmr22", "[dsmr22]\naddress = 251", "0 to 250"),
        ("dsmr22", '[dsmr22]\nvalve = "yes"', "true or false"),
    ],
)
def test_a_mistake_in_the_meter_file_is_named(meter_path, dialect, more, message):
    with pytest.raises(InputError, match=message):
        meterfile.load(in_dialect(meter_path, dialect, more))


@pytest.mark.parametrize("dialect", ["esmr5", "oms-a", "dsmr22", "dsmr4"])
def test_host_and_firmware_have_the_same_settings_and_identity(boot, meter_path, dialect):
    meter = meterfile.load(in_dialect(meter_path, dialect, '[p2]\naad = "wire"'))
    lab, kinds = boot(meter), dialects.SETTINGS[dialects.table_of(dialect)]

    assert lab.logged("boot")[0]["meter"] == meter.identity
    assert lab.show()["settings"].keys() == kinds.keys()
    for name, kind in kinds.items():
        if kind is str:
            assert "only in the meter file" in lab.simulator.console(f"set {name} 0")["error"]
            continue
        values = {bool: ("true", "false"), bytes: ("00", "ff")}.get(kind, kind)
        for value in (values[0], values[-1]):
            lab.console(f"set {name} {value}")
        if isinstance(kind, range):
            assert not lab.simulator.console(f"set {name} {kind[-1] + kind.step}")["ok"]


def test_the_state_of_another_dialect_is_refused(boot, tmp_path):
    boot(oms_meter("oms-a"), state=tmp_path)
    boot.stop_all()
    identity = {"equipment_id": "ELSTR001234567808", "manufacturer": "ELS", "size": "G10"}

    with pytest.raises(InputError, match="G10 oms, not"):
        boot(meter_file(**identity), state=tmp_path)


MARKS = {
    "esmr": b"fac_credits",
    "oms": b"fragment_length",
    "dsmr": b"primary address",
    "generic": b"file_flow\0",
}


@pytest.mark.parametrize(
    ("dialect", "own"),
    [("esmr5", {"esmr"}), ("oms-d", {"oms", "generic"}), ("dsmr22", {"dsmr", "generic"})],
)
@pytest.mark.slow
def test_only_the_chosen_dialect_is_imported_and_flashed(boot, meter_path, dialect, own):
    lab = boot(meterfile.load(in_dialect(meter_path, dialect)))
    imported = lab.simulator.execute("import sys; result = list(sys.modules)")
    flashed = compiler.compile_firmware("xtensawin", [], dialect=dialect)

    assert {name.split(".")[2] for name in imported if name.startswith("gmeter.dialects.")} == own
    assert {each for each, mark in MARKS.items() if mark in b"".join(flashed.values())} == own


def modes_of_aes(cases):
    from gmeter.crypto import cbc, ccm
    from gmeter.crypto.cmac import cmac

    results = []
    for key, iv, data in cases:
        blocks, sealed = data[: len(data) & ~15], ccm.seal(key, iv[:13], iv[:7], data)
        results.append((cmac(key, data), sealed, cbc.encrypt(key, iv, blocks)))
        assert cbc.decrypt(key, iv, results[-1][2]) == blocks
        assert ccm.unseal(key, iv[:13], iv[:7], sealed) == data
        assert ccm.unseal(key, iv[:13], iv[:6], sealed) is None
    return results


def test_cmac_ccm_and_cbc_agree_with_the_cryptography_package(inside):
    noise = random.Random(1)
    cases = [tuple(map(noise.randbytes, (16, 16, length))) for length in [*range(50), 200]]

    for (key, iv, data), result in zip(cases, inside(modes_of_aes, cases), strict=True):
        mac, encryptor = CMAC(algorithms.AES(key)), Cipher(algorithms.AES(key), modes.CBC(iv))
        mac.update(data)
        sealed = AESCCM(key, 8).encrypt(iv[:13], data, iv[:7])
        assert result == (mac.finalize(), sealed, encryptor.encryptor().update(data))
