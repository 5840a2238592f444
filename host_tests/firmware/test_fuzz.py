"""No input crashes or hangs a parser. `make soak` gives each a hundred times as many.

An exception in the firmware ends its process, which the simulator reports.
"""

import io
import json
from contextlib import suppress

import pytest

from gmeter_host import mbus, resources
from gmeter_host.check.judge import judge
from gmeter_host.decode import Decoder
from gmeter_host.delivery import image
from gmeter_host.delivery.image import report as image_report
from gmeter_host.errors import InputError
from gmeter_host.files import meterfile, scenario, trace
from gmeter_host.mbus import update
from gmeter_host.report import page as report_page
from gmeter_host.report.telegrams import as_json, as_text
from gmeter_host.sim import link
from gmeter_host.sim.setup import Setup
from helpers.dsmr4_lab import Wire, dsmr4_meter
from helpers.examples import ANNEX_N, ELSTER_DEFAULT_KEY, KEY
from helpers.fuzzing import Mutator, with_length
from helpers.lab import START, meter_file
from helpers.oms_lab import CI_ADJUST, CI_SELECT, PROFILES, adjust, oms_meter
from helpers.updating import PACKAGE, make_image, updatable
from helpers.vectors import DEFAULT_KEY, ESMR5, FUAK, STANDARDS, STORED, USER_KEY
from helpers.wired_lab import CLOSE, OPEN, REQ_UD2, SELECT, SET_ADDRESS_2, Bus, example, wired_meter

pytestmark = pytest.mark.slow

SHIELDED = {"shielded": True}
LINES = [
    *("show", "button", "help", "factory-reset", "send hourly", "send push", "send reading"),
    *("index 99999.999", "flow 12.5", "flow household", "clock set 2026-01-31T12:00:00Z"),
    *("clock shift -4000", "clock drift 100000", "status raise tamper-case", "status hold 7"),
    *("status release 7", "set aad header", "set cc_open a0", "set interval_s 16", "set mode c"),
    *("set counter 77", "set address 5", "set access random", "set fragment_length 40"),
    *("fault drop for 3 on hourly", "fault late 20", "fault raw c 1144", "fault version 40"),
    *("fault counter-jump 5", "fault counter-end 3", "fault replay", "fault off"),
]


@pytest.fixture(params=[1, pytest.param(100, marks=pytest.mark.soak)], ids=["few", "many"])
def times(request):
    return request.param


@pytest.fixture
def fuzz(times):
    return Mutator(times)


def esmr_window(lab):
    lab.simulator.events.clear()
    lab.seen.clear()
    if not lab.show()["fac_open"]:
        lab.console("send hourly")
    while not ((seen := lab.next(11)) and seen.header.offers_window):
        lab.console("send hourly")


def test_esmr_frames(boot, fuzz, times):
    lab = boot(meter_file({"fac_credits": "unlimited"}, SHIELDED)).install()
    vectors = [bytes.fromhex(each["frame"]) for each in ESMR5["frames"]]
    for _ in range(700 * times):
        esmr_window(lab)
        sound = [lab.request(), lab.time_set(START), lab.confirmation(), lab.link_reset()]
        if fuzz.noise.random() < 0.1:
            lab.send(fuzz.bytes(vectors)[:400] or b"\0")
        else:
            telegram = fuzz.bytes([mbus.strip_format_a(each) for each in sound])
            lab.send(mbus.add_format_a(with_length(telegram)))
        lab.watch(0.3)

    assert lab.watch(400)[-1].key == USER_KEY


def test_esmr_records_behind_a_good_tag(boot, fuzz, times):
    lab = boot(meter_file({"fac_credits": "unlimited"}, SHIELDED)).install()
    records = [mbus.read_versions(), mbus.clear_status(1), update.READ_STATUS, update.READ_BITMAP]
    records += [update.start(20, 10), update.VALIDATE, update.ACTIVATE, update.CANCEL]
    records += [update.send_block(number, bytes(10)) for number in range(2)]
    obeyed = 0
    for _ in range(1000 * times):
        esmr_window(lab)
        if fuzz.noise.random() < 0.2:
            data = fuzz.bytes([mbus.set_time(START)])[:200]
            lab.send(lab.frame(mbus.SND_UD, mbus.CI_TIME_SYNC, data))
        else:
            mixed = b"".join(fuzz.noise.choices(records, k=fuzz.choose((1, 1, 2, 5))))
            lab.send(lab.control(fuzz.choose((mixed, fuzz.bytes([mixed, *records])))[:200]))
        lab.watch(0.3)
        obeyed += len(lab.logged("command"))

    assert 100 * times < obeyed < 900 * times


@pytest.mark.parametrize("dialect", PROFILES)
def test_oms_frames_and_commands(oms, fuzz, times, dialect):
    lab = oms(oms_meter(dialect, radio=SHIELDED))
    commands = [(CI_SELECT, b"\x30"), (CI_ADJUST, adjust(3)), (0x6C, mbus.set_time(START))]
    refused = 0
    for _ in range(400 * times):
        lab.simulator.events.clear()
        lab.seen.clear()
        lab.reader = mbus.Reader(lab.key)
        if not lab.show()["fac_open"]:
            lab.console("send reading")
        with suppress(mbus.FragmentError):  # This reader has not seen the earlier ones.
            next(lab.frames(6), None)
        ci, data = fuzz.choose(commands)
        if fuzz.noise.random() < 0.5:
            frame = lab.command(ci, fuzz.bytes([data])[:100], counter=lab.show()["counter"] + 1)
        else:
            sound = [mbus.strip_format_a(each) for each in (lab.command(ci, data), lab.request())]
            frame = mbus.add_format_a(with_length(fuzz.bytes(sound)))
        lab.simulator.send(frame, 2500, -70)
        lab.simulator.run(200_000)
        refused += len(lab.logged("refused"))

    assert refused > 40 * times


def test_dsmr4_commands(boot, fuzz, times):
    gas = Wire(boot(dsmr4_meter("dsmr4-wired", valve=True)))
    records = [bytes.fromhex(each) for each in ("01FD1F00", "01FD970673", "08FD0C0813", "01FD17")]
    obeyed = 0
    for count in range(150 * times):
        gas.simulator.events.clear()
        if count % 50 == 0:
            gas.set_key(bytes(16) if count % 100 else KEY)
        ci, data = fuzz.choose([(0x5A, records), (0x6C, [b"\x2f\x2f" + mbus.set_time(START)])])
        payload = gas.sealed(fuzz.choose((fuzz.bytes(data)[:100], *data)), ci)
        obeyed += gas.send(fuzz.choose((payload, payload, fuzz.bytes([payload])[:200] or payload)))
        gas.read()

    assert 15 * times < obeyed < 135 * times


@pytest.mark.parametrize("clock", [False, True])
def test_wired_frames_and_records(boot, fuzz, times, clock):
    wire = Bus(boot(wired_meter(clock=clock)))
    frames = [example(number) for number in (6, 7, 8, 9, 14)] + [SELECT, SET_ADDRESS_2, REQ_UD2]
    time = mbus.CLOCK_TIME + mbus.encode_time(START)
    for count in range(600 * times):
        wire.simulator.events.clear()
        if count % 20 == 0:
            wire.console("set address 1")
            wire.set_key(fuzz.choose((KEY, bytes(16))))
        match fuzz.noise.randrange(3):
            case 0:
                frame = fuzz.bytes(frames) or b"\0"
            case 1:
                body = fuzz.bytes([each[4:-2] for each in frames[:-1]])[:255].ljust(3)
                frame = bytes(mbus.WiredFrame(body[0], body[1], body[2:]))
            case _:
                data = fuzz.bytes([time + CLOSE, OPEN, time])[:100]
                message = mbus.Message(0x5A, wire.address, 1, data, 4 if clock else 5)
                frame = bytes(mbus.WiredFrame(mbus.SND_UD, 254, message.seal(KEY)))
        burst = wire.simulator.send(frame, 0, 0)
        while wire.simulator.run(max(burst.end_us - wire.simulator.now_us, 0) + 600_000):
            pass

    assert wire.short(0x40, 254) == b"\xe5"


@pytest.mark.parametrize("dialect", ["esmr5", "oms-d", "dsmr22"])
def test_console_lines(boot, fuzz, times, dialect):
    meters = {"esmr5": meter_file(radio=SHIELDED), "dsmr22": wired_meter()}
    lab = boot(meters.get(dialect) or oms_meter(dialect, radio=SHIELDED))
    accepted = 0
    for count in range(700 * times):
        reply = lab.simulator.console(fuzz.text(LINES))
        accepted += reply["ok"]
        assert reply["ok"] or reply["error"]
        if count % 5 == 0:
            lab.simulator.run(fuzz.choose((1000, 10**6, 10**9)))
            lab.simulator.events.clear()
        if count % 500 == 0:
            lab.simulator.power_cut()

    assert 50 * times < accepted < 600 * times


def test_link_requests(fuzz, times, monkeypatch, capsys):
    samples = [
        {"op": "run", "max_ms": 1000},
        {"op": "send", "frame": ESMR5["frames"][0]["frame"], "delay_us": 2500, "rssi_dbm": -70},
        {"op": "console", "line": "send hourly"},
        {"op": "busy", "for_ms": 20, "rssi_dbm": -60},
    ]
    texts = [json.dumps(each) for each in samples]
    lines = [fuzz.text(texts).replace("\n", " ").encode() for _ in range(1500 * times)]
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"\n".join(lines))))
    link.serve([meter_file()], Setup(trace.Files(), 1), lambda event: None)

    assert capsys.readouterr().out.count("\n") == sum(bool(line.strip()) for line in lines)


def validate_in_firmware(images, fuak):
    """The payload is read even so, since no fuzzer gets past MAC and signature."""
    from gmeter.dialects.esmr.update import UpdateError
    from gmeter.dialects.esmr.update.image import authenticate
    from gmeter.dialects.esmr.update.payload import Payload

    class Stored:
        address, short_id = bytes.fromhex("b438896745235003"), bytes.fromhex("89674523b4385003")
        keys = {}  # noqa: RUF012

        def read(self, start, length):
            assert 0 <= start <= start + length <= self.size
            return self.data[start : start + length]

    codes, stored = set(), Stored()
    for stored.data in map(bytes.fromhex, images):
        stored.size = len(stored.data)
        for part in range(2):
            try:
                if part:
                    list(Payload(stored, 35, stored.size - 80).check(0x0B06))
                else:
                    list(authenticate(stored, stored, fuak))
            except UpdateError as error:
                codes.add(error.args[0])
    return sorted(codes)


@pytest.mark.parametrize("inside", ["micropython"], indirect=True)
def test_images_in_the_firmware_and_on_the_host(inside, fuzz, times):
    files = PACKAGE | {"gmeter/wire.mpy": b"M\x06\x0b\x1f"}
    samples = [make_image(files, "x64", 0), make_image(size=0, activation=START)]
    for _ in range(times):
        images = [fuzz.bytes(samples) for _ in range(1200)]
        for data in images:
            with suppress(InputError):
                parsed = image.parse(data)
                list(image_report.describe(parsed))
                list(image_report.check(parsed, updatable()))

        assert {7, 9, 10} <= set(
            inside(validate_in_firmware, [each.hex() for each in images], FUAK)
        )


def test_decode_input(fuzz, times):
    known = [each for each in [*ESMR5["frames"], *STANDARDS["frames"], *ANNEX_N] if "frame" in each]
    frames = [bytes.fromhex(each["frame"]) for each in known]
    telegrams = [mbus.strip_format_a(f) for f, e in zip(frames, known) if e.get("format") == "A"]
    plain = [
        bytes.fromhex(each["application_data"]) for each in known if "application_data" in each
    ]
    text = frames[0].hex()
    lines = [f"telegram=|{text}|", f"C1;1;1;2026-01-01 00:00:00.000;117;102;23456789;0x{text}"]
    lines += [f"b{text}", json.dumps({"model": "Wireless-MBus", "mode": "T", "data": text})]
    lines += [json.dumps({"event": "tx", "mode": "T", "frame": text})]
    decoder, read = Decoder([KEY, USER_KEY, DEFAULT_KEY, ELSTER_DEFAULT_KEY], "wire", []), 0
    for _ in range(2000 * times):
        match fuzz.noise.randrange(4):
            case 0:
                line = fuzz.text(lines).replace("\n", " ")
            case 1:
                line = fuzz.bytes(frames).hex()
            case 2:
                line = mbus.add_format_a(with_length(fuzz.bytes(telegrams))).hex()
            case _:
                line = with_length(telegrams[0][:10] + b"\x7a\0\0\0\0" + fuzz.bytes(plain)).hex()
        for decoded in decoder.decode_line(line):
            read += not decoded.error
            assert as_text(decoded, "here").isascii()
            assert json.loads(as_json(decoded, 1), parse_constant=pytest.fail)

    assert read > 100 * times


def test_meter_scenario_and_trace_files(fuzz, times, tmp_path):
    scenarios = [path.read_text() for path in sorted(resources.SCENARIOS.rglob("*.toml"))]
    events = (STORED / "trace.jsonl").read_text().splitlines()
    path, page, read = tmp_path / "file", tmp_path / "page.html", 0

    def judge_and_report(path):
        events = trace.read(path)
        report_page.write(page, events, verdicts=judge(events))

    for count in range(300 * times):
        at = fuzz.noise.randrange(len(events))
        texts = {
            meterfile.load: fuzz.text([(STORED / "gas.toml").read_text()]),
            lambda path: scenario.load(str(path)): fuzz.text(scenarios),
        }
        if count % 5 == 0:
            texts[judge_and_report] = "\n".join([*events[:at], fuzz.text(events), *events[at:]])
        for load, text in texts.items():
            path.write_text(text)
            with suppress(InputError):
                load(path)
                read += 1

    assert 30 * times < read < 600 * times
