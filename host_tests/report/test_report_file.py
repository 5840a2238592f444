"""What a report's file holds, and `gmeter sim --report` and `--rtl-wmbus`."""

import base64
import gzip
import json
import random
import re
from datetime import UTC, datetime

import pytest

from gmeter_host import api, mbus
from gmeter_host.check.verdict import Outcome, Verdict
from gmeter_host.errors import InputError
from gmeter_host.files import dialects, meterfile
from gmeter_host.files.trace import start_event
from gmeter_host.report import page as report_page
from helpers.demos import demo_run, profile_b_first
from helpers.running import METER_TOML, assert_refused, gmeter, json_lines

pytestmark = pytest.mark.slow

DEFAULT_KEY = meterfile.demo(1).default_key
USER_KEY = random.Random("keys 1").randbytes(16)  # The first that the bench's head-end makes.
START = datetime(2026, 1, 1, tzinfo=UTC)
TO_METER = bytes.fromhex("43 b438 44332211 50 02 5b 89674523 b438 50 03 01 1e 0000")


def parts(path):
    """The overview, and then each batch of details."""
    page = path.read_text(encoding="utf-8")
    payload = json.loads(re.search(r'id="payload">(.*?)</script>', page, re.DOTALL)[1])
    packed = [payload["overview"], *payload["batches"]]
    return [gzip.decompress(base64.b64decode(part)).decode() for part in packed]


def unpacked(path):
    """All the text in a report, with that of its compressed data."""
    return path.read_text(encoding="utf-8") + "".join(parts(path))


def assert_absent(secret, text):
    """Not even five of its bytes in a row, since a CRC may split it."""
    digits = re.sub("[ :-]", "", text).lower()
    assert not [at for at in range(len(secret) - 4) if secret[at : at + 5].hex() in digits]


def command_frame(data):
    return mbus.add_format_a(bytes([len(TO_METER + data)]) + TO_METER + data)


def on_air(name, frame):
    return {"event": name, "start_us": 1, "end_us": 2, "mode": "T", "frame": frame.hex()}


def test_sim_reports_no_key_wrapped_or_not(tmp_path):
    path, trace = tmp_path / "report.html", tmp_path / "trace.jsonl"

    assert gmeter("sim", "--hours", 1, "--report", path, "--trace", trace).returncode == 0

    heard = [event["frame"] for event in json_lines(trace.read_text()) if event["event"] == "rx"]
    wrapped = mbus.strip_format_a(bytes.fromhex(heard[1]))[-26:-8]
    assert gmeter("decode", "--key", USER_KEY.hex(), heard[2]).returncode == 0
    text = unpacked(path)
    assert "matches the key from a key change" in text
    assert "content=\"default-src 'none';" in text
    for secret in (DEFAULT_KEY, USER_KEY, wrapped):
        assert_absent(secret, text)


@pytest.mark.parametrize("keys", [[], [DEFAULT_KEY]])
def test_unwrapped_key_is_withheld_even_from_a_damaged_frame(tmp_path, keys):
    record = bytes.fromhex("0D FD 19 10") + USER_KEY
    frame = command_frame(record)
    events = [start_event("meter", START)]
    for sent in (frame, frame[:-1], frame[:-1] + bytes([frame[-1] ^ 1])):
        command = {"event": "command", "at_us": 2, "kind": "key change", "repeated": False}
        events += [on_air("rx", sent), command | {"data": record.hex()}]

    report_page.write(tmp_path / "report.html", events, keys=keys)

    assert_absent(USER_KEY, unpacked(tmp_path / "report.html"))


def test_a_wired_key_change_is_withheld_even_from_a_damaged_frame(tmp_path):
    record = mbus.wrap_dsmr_key(DEFAULT_KEY, USER_KEY)
    frame = bytes(mbus.WiredFrame(mbus.SND_UD, 1, b"\x51" + record))
    events = [start_event("meter", START, dialect="dsmr22")]
    events += [on_air("rx", sent) | {"mode": "wired"} for sent in (frame, frame[:-2])]

    report_page.write(tmp_path / "report.html", events)

    details = json.loads(parts(tmp_path / "report.html")[1])
    assert [each["bytes"] for each in details] == ["68 19 19 68 53 01 51"] * 2
    assert_absent(record[3:11], unpacked(tmp_path / "report.html"))


@pytest.mark.parametrize("dialect", profile_b_first(dialects.NAMES[1:]))
def test_each_dialect_has_its_frames_and_readings_and_no_key(tmp_path, dialect):
    path, meter = tmp_path / "report.html", meterfile.demo(1, dialect)
    events, partner = demo_run(meter)

    report_page.write(path, events, keys=meter.frame_keys)

    overview, *batches = map(json.loads, parts(path))
    frames = [each for batch in batches for each in batch if each]
    assert len(frames) == sum(event["event"] in ("tx", "rx") for event in events)
    layers = {field[0] for frame in frames for field in frame["fields"]}
    assert "application" in layers
    assert not layers & {"error", "not decrypted"}
    index = overview["meters"][0]["index"]
    assert (index["points"][0][1], index["unit"]) == ("1234.567", "m³")
    assert partner.summary(meter)["Last reading"].startswith(index["points"][-1][1])
    raised = {event["bit"] for event in events if event["event"] == "status"}
    assert {bit for bit, _ in overview["meters"][0]["status"]["bits"]} == raised
    for key in (meter.default_key, *partner.user_keys):
        assert_absent(key, unpacked(path))


def test_check_reports_another_dialects_trace_and_judges_nothing(tmp_path):
    trace, paths = tmp_path / "t.jsonl", [tmp_path / name for name in ("sim.html", "check.html")]
    done = gmeter("sim", "--dialect", "oms-b", "--trace", trace, "--report", paths[0])
    checked = gmeter("check", trace, "--report", paths[1])

    assert (done.returncode, checked.returncode, checked.stdout) == (0, 1, "")
    assert "nothing has passed" in checked.stderr
    assert parts(paths[0])[0] == parts(paths[1])[0]  # Timeline and readings need no key.
    assert json.loads(parts(paths[1])[0])["meters"][0]["status"]["bits"][0][0] == "power-low"
    assert "Nothing was judged" in paths[1].read_text(encoding="utf-8")
    assert_refused(gmeter("check", trace, "--junit", tmp_path / "j.xml"), "esmr5 only")
    with pytest.raises(InputError, match="esmr5 only"):
        api.verdicts(trace)


def test_given_key_is_withheld_wherever_it_turns_up(tmp_path):
    events = [
        start_event(DEFAULT_KEY.hex(), START),
        on_air("tx", command_frame(b"\x0f" + DEFAULT_KEY)),
        {"event": "text", "at_us": 2, "text": DEFAULT_KEY.hex(":")},
    ]
    verdict = Verdict("name", "§1", "title", Outcome.FAIL, DEFAULT_KEY.hex(" ").upper())

    report_page.write(tmp_path / "report.html", events, verdicts=[verdict], keys=[DEFAULT_KEY])

    assert_absent(DEFAULT_KEY, unpacked(tmp_path / "report.html"))


def test_sim_reads_frames_with_the_meter_files_key_and_aad(tmp_path, meter_path):
    aad = next(reading for reading in mbus.AAD_READINGS if reading not in ("wire", "spec"))
    meter_path.write_text(f'{METER_TOML}[p2]\naad = "{aad}"\n')
    path = tmp_path / "report.html"

    assert gmeter("sim", "--meter", meter_path, "--hours", 1, "--report", path).returncode == 0

    assert f"key change, with aad={aad}" in unpacked(path)


def test_sim_refuses_a_bad_report_path_before_the_run(tmp_path, meter_path):
    for path in (tmp_path / "missing" / "report.html", tmp_path, meter_path):
        done = gmeter("sim", "--report", path)
        assert_refused(done, path)
        assert done.stdout == ""
    both = tmp_path / "both"
    assert_refused(gmeter("sim", "--report", both, "--trace", both), "different files")
    assert meter_path.read_text() == METER_TOML
    assert list(tmp_path.iterdir()) == [meter_path]


def test_write_refuses_them_too(tmp_path, meter_path):
    for path in (tmp_path, meter_path):
        with pytest.raises(InputError):
            report_page.write(path, [])


def test_decode_reads_the_rtl_wmbus_lines_of_sim(tmp_path):
    trace = tmp_path / "trace.jsonl"
    done = gmeter("sim", "--hours", 1, "--rtl-wmbus", "--trace", trace)

    assert done.returncode == 0
    sent = [event for event in json_lines(trace.read_text()) if event["event"] == "tx"]
    starts = [f"{event['mode']}1;1;1;2026-01-01" for event in sent]
    assert [line.split()[0] for line in done.stdout.splitlines()] == starts
    decoded = gmeter("decode", "-", "--json", "--key", USER_KEY.hex(), stdin=done.stdout)
    assert decoded.returncode == 0, decoded.stderr
    telegrams = json_lines(decoded.stdout)
    assert [telegram["id"] for telegram in telegrams] == ["23456789"] * len(sent)
    assert telegrams[-1]["records"][0]["value"] == pytest.approx(1234.6, abs=0.1)
