"""What users stored with an earlier release still opens, whole."""

import shutil
from datetime import UTC, datetime
from decimal import Decimal
from hashlib import sha256

import pytest

from gmeter_host.files import meterfile
from gmeter_host.mbus import update
from gmeter_host.partners.emeter import Kind
from helpers.examples import KEY
from helpers.lab import OTHER_KEY, meter_file
from helpers.oms_lab import OmsLab
from helpers.running import gmeter
from helpers.updating import arrived, ask, block
from helpers.vectors import FRAMES, SPEC_FRAMES, STORED, USER_KEY
from helpers.wired_lab import Bus, example

B1_4 = "5-minute (example B1.4)"


def test_meter_file_flash_and_image_of_format_1(boot, tmp_path):
    state = shutil.copytree(STORED / "flash", tmp_path / "flash")
    lab, sealed = boot(meterfile.load(STORED / "gas.toml"), state=state), STORED / "image.bin"
    lab.keys.append(USER_KEY)
    shown = lab.show()

    assert (shown["e_meter"], shown["kcc"], shown["held_bits"]) == ("11223344", 1, ["high-flow"])
    assert (shown["clock"], shown["settings"]["fac_slot"]) == ("2026-03-10T15:15:23Z", "end")
    hourly = lab.window()
    assert hourly.counter == 56
    assert [str(value) for _, value in hourly.report.profile] == [
        "1.234",
        "1.834",
        "2.434",
        "3.034",
    ]
    assert arrived(lab) == {1}
    for number in (0, 2):
        ask(lab, block(sealed.read_bytes(), number))
    ask(lab, update.VALIDATE)
    assert ask(lab, update.READ_STATUS).state is update.State.VALIDATED
    assert lab.until(Kind.FIVE_MINUTE).report.value == Decimal("3.234")


def with_another(boot, tmp_path, old, new):
    state = shutil.copytree(STORED / "flash", tmp_path / "flash")
    body = (state / "state").read_bytes().partition(b"\n")[2]
    assert old in body
    body = body.replace(old, new)
    header = f"gmeter-state 1 {sha256(body).hexdigest()[:16]}\n"
    (state / "state").write_bytes(header.encode() + body)
    lab = boot(meterfile.load(STORED / "gas.toml"), state=state)
    lab.keys.append(USER_KEY)
    return lab


@pytest.mark.parametrize("aad", [b"header", b"wire"])
def test_a_set_aad_of_format_1_outlives_the_new_default(boot, tmp_path, aad):
    lab = with_another(
        boot, tmp_path, b'"settings": {', b'"settings": {"aad": ["spec", "%b"], ' % aad
    )
    lab.simulator.power_cut()

    assert lab.show()["settings"]["aad"] == aad.decode()


def test_a_reading_that_format_1_had_frozen_moves_again(boot, tmp_path):
    lab = with_another(boot, tmp_path, b"[[826470900, [3184]", b"[[826557300, [3184]")

    assert f"{lab.until(Kind.FIVE_MINUTE).report.time:%d %H:%M}" == "10 15:20"


@pytest.mark.slow
def test_frames_with_the_aad_of_format_1_decode_unless_another_is_named():
    for frame in SPEC_FRAMES.values():
        assert gmeter("decode", frame, "--key", USER_KEY.hex()).returncode == 0
    strict = gmeter("decode", frame, "--key", USER_KEY.hex(), "--aad", "wire")
    assert "matches with aad=spec" in strict.stderr


def test_one_line_brings_the_bytes_of_format_1_back(boot):
    example = datetime(2014, 4, 8, 17, 5, tzinfo=UTC)
    for p2, frame in (({"aad": "spec"}, SPEC_FRAMES[B1_4]), ({}, FRAMES[B1_4]["frame"])):
        meter = meter_file(p2, keys={"user": USER_KEY.hex()})
        lab = boot(meter, start=example)
        lab.keys.append(USER_KEY)
        lab.console("send five-minute")

        assert (
            lab.next().frame[13:-2] == bytes.fromhex(frame)[13:-2]
        )  # After access number and RSSI


def test_earlier_keys_of_format_1_keep_their_counters(boot, tmp_path):
    fingerprint = int.from_bytes(sha256(OTHER_KEY).digest()[:8], "big")
    retired = b'"retired": [1, 2, %d, 4000000000]' % fingerprint
    lab = with_another(boot, tmp_path, b'"retired": []', retired)
    lab.window()

    assert lab.ask(lab.key_change(OTHER_KEY, kcc=2)).counter == 4_000_000_001


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_trace_of_format_1_also_as_windows_saves_it(tmp_path, encoding):
    path = tmp_path / "trace.jsonl"
    path.write_text((STORED / "trace.jsonl").read_text(), encoding, newline="\r\n")
    done = gmeter("check", path, PYTHONIOENCODING="ascii")

    assert done.returncode == 0, done.stderr
    assert "22 pass, 0 fail" in done.stdout


def stored_meter(boot, tmp_path, name):
    meter = meterfile.load(STORED / f"{name}.toml")
    return boot(meter, state=shutil.copytree(STORED / f"flash-{name}", tmp_path / name)), meter


def test_oms_meter_file_and_flash_of_format_1(boot, tmp_path):
    lab = OmsLab(*stored_meter(boot, tmp_path, "oms"))
    shown, first = lab.show(), lab.next()

    assert (shown["clock"], shown["gateway"]) == ("2026-02-01T01:00:00Z", "33445566")
    assert (shown["held_bits"], shown["settings"]["interval_s"]) == (["power-low"], "600")
    assert (first.message.counter, first.present.volume_m3) == (2755, Decimal("28505.47"))
    assert first.status == 0x04
    lab.console("status release power-low")
    assert lab.error_after(lab.command(0x53, b"", counter=2741)) == 0x20
    assert lab.profile()[-1].present.months[-2:] == (Decimal("28058.47"), Decimal("28504.87"))


def test_wired_meter_file_and_flash_of_format_1(boot, tmp_path):
    wire = Bus(stored_meter(boot, tmp_path, "wired")[0])
    wire.key = KEY
    wire.ask(example(10))  # Its time is that of the last command before the stop.
    present = wire.present()

    assert (wire.status(), present.valve_is_open) == (0x20, False)
    assert (present.volume_m3, present.time.year) == (Decimal("1.830"), 2009)
