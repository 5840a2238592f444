"""The faults of every dialect but ESMR, as the host's decoder and the virtual partners see them."""

import re

import pytest

from gmeter_host import mbus
from gmeter_host.bench.simulated import SimulatedRig
from gmeter_host.bench.simulation import _PARTNERS
from gmeter_host.decode import Capture, Decoder
from gmeter_host.files import dialects, meterfile
from gmeter_host.files.scenario import Step
from gmeter_host.files.userfile import Table
from helpers.demos import profile_b_first
from helpers.lab import START

OTHERS = dialects.NAMES[1:]
WIRED = [name for name in OTHERS if dialects.is_wired(name)]
WIRELESS = [name for name in OTHERS if name not in WIRED]
LINKED = {"oms-a": "slow", "dsmr22": "slow"}  # Other tests have these builds made already.
RAW = mbus.add_format_a(bytes([9, *range(9)]))
ANYWHERE = {"bad-crc", "c-field", "drop", "ignore", "late", "off", "raw", "replay"}


def meter_of(dialect, medium, **tables):
    identity = {"equipment_id": "GMETR003456789026", "manufacturer": "NET"}
    meter = identity | {"dialect": dialect, "medium": medium}
    return meterfile.check(Table({"meter": meter, "keys": {"default": "5a" * 16}, **tables}, ""))


def capture_of(event):
    return Capture.from_air(bytes.fromhex(event["frame"]), event["mode"])


class Bench:
    """An installed meter with its virtual partner."""

    def __init__(self, boot, meter, **options):
        self.lab = boot(meter, **options)
        self.console, self.is_wired = self.lab.console, dialects.is_wired(meter.dialect)
        self.partner = _PARTNERS[dialects.variant(meter.dialect)](
            self.lab.simulator, meter, START, 1
        )
        for other in options.get("others", ()):
            self.partner.add(other)
        self.rig, self.events = SimulatedRig(self.partner), []
        for step in self.partner.installation():
            self.partner.order(step)
        self.console("button")
        self.run(700)  # A DSMR 4 meter gets its key after its hourly frame.
        usage = self.lab.simulator.console("send ?")["error"]
        self.kind = "response" if self.is_wired else re.search(r"send ([\w-]+)", usage)[1]
        self.events.clear()

    def run(self, duration_s):
        happenings = self.rig.run_until(self.rig.now_us + round(duration_s * 1e6))
        events = [each for each in happenings if isinstance(each, dict)]
        self.events += events
        return [each for each in events if each["event"] == "tx"]

    def provoke(self, meter=""):
        """Return the frames that follow a call for a reading."""
        if self.is_wired:
            self.partner.order(Step.order("request"))
        else:
            self.console(f"{meter} send {self.kind}")
        return self.run(3)

    def decoded(self, event):
        return Decoder(self.partner.user_keys).decode(capture_of(event))

    def spoiled(self, fault):
        self.console(f"fault {fault}")
        (frame,) = self.provoke()
        return self.decoded(frame)

    def logged(self, name):
        return [each for each in self.events if each["event"] == name]

    def offered(self):
        error = self.lab.simulator.console("fault lose-block")["error"]
        return set(error.removeprefix("the faults are ").split(", "))


@pytest.fixture
def bench(boot):
    return lambda dialect, **options: Bench(boot, meterfile.demo(1, dialect), **options)


def headers(decoded):
    return [reading.header for reading in decoded.readings]


def assert_frames_are_spoiled(bench):
    offered, shown = bench.offered(), bench.lab.show()
    (first,) = bench.provoke()
    sound, names = bench.decoded(first), ["replay", "bad-crc", "c-field"]
    assert (sound.error, offered >= ANYWHERE) == (None, True)
    assert ({"plain", "wrong-key"} <= offered) == bool(shown["security_mode"])
    assert ("bad-tag" in offered) == (shown["security_mode"] in (7, 10))

    bench.console("fault replay")
    assert bench.provoke()[0]["frame"] == first["frame"]
    assert bench.logged("sent")[1]["data"] == bench.logged("sent")[0]["data"]
    assert bench.spoiled("bad-crc").cause == "bad CRC"
    other = bench.spoiled("c-field 18")
    assert [each.data for each in other.fields if each.name in ("C", "C-field")] == [b"\x18"]
    assert headers(other) == headers(sound) != []
    for name in sorted(offered & {"bad-tag", "wrong-key"}):
        assert bench.spoiled(name).cause == "wrong key"
        names.append(name)
    if "plain" in offered:
        bench.console("fault plain")
        keyless = Decoder().decode(capture_of(bench.provoke()[0]))
        assert (keyless.error, headers(keyless)[:2]) == (None, headers(sound)[:2])
        names.append("plain")

    assert bench.console(f"fault drop for 2 on {bench.kind}")["armed"] == {"drop": 2}
    assert bench.provoke() + bench.provoke() == []
    assert bench.console("fault")["armed"] == {}
    rejected = bench.partner.rejected
    assert headers(bench.decoded(bench.provoke()[0])) == headers(sound)
    assert bench.partner.rejected == rejected > 0
    assert [(each["name"], each["kind"]) for each in bench.logged("fault")] == [
        (name, bench.kind) for name in (*names, "drop", "drop")
    ]


def assert_raw_is_sent(bench):
    bench.console("fault raw 01:02")
    bench.console("fault off")
    assert bench.run(1) == []
    bench.console(f"fault raw {RAW.hex(' ')}")
    assert [each["frame"] for each in bench.run(1)] == [RAW.hex()]
    assert bench.logged("fault")[-1]["name"] == bench.logged("sent")[-1]["kind"] == "raw"


def assert_counter_jumps(bench):
    if "counter-jump" in bench.offered():
        before = bench.lab.show()["counter"]
        bench.console("fault counter-jump 500")
        bench.console("fault counter-set 3")
        assert bench.lab.show()["counter"] == before + 500
        bench.lab.simulator.power_cut()
        assert bench.lab.show()["counter"] >= before + 500
    else:
        assert not bench.lab.show().get("counter")


@pytest.mark.parametrize("dialect", OTHERS)
def test_each_fault_strikes_as_often_as_told_and_the_meter_goes_on(bench, dialect):
    bench = bench(dialect)
    assert_frames_are_spoiled(bench)
    assert_raw_is_sent(bench)
    assert_counter_jumps(bench)


@pytest.mark.parametrize(
    ("dialect", "medium", "settings"),
    [
        ("oms-b", "gas", {"mode": "C"}),
        ("oms-b", "electricity", {"mode": "C"}),  # Format B with two blocks
        ("oms-a", "heat", {}),
        ("oms-a", "allocator", {"adapter": "RAD 11223344 03"}),  # Long header, a part in the clear
    ],
)
def test_frames_of_other_shapes_are_spoiled_too(boot, dialect, medium, settings):
    assert_frames_are_spoiled(Bench(boot, meter_of(dialect, medium, oms=settings)))


@pytest.mark.parametrize(
    "dialect",
    [pytest.param(each, marks=getattr(pytest.mark, LINKED.get(each, "soak"))) for each in OTHERS],
)
def test_they_work_as_linked_code_and_the_parser_leaves_the_heap(bench, compiled_dialects, dialect):
    build = compiled_dialects["oms" if dialect == "oms-a" else dialect]
    bench = bench(dialect, firmware=str(build), **({} if dialect in WIRED else {"radio": "sx1276"}))
    assert_frames_are_spoiled(bench)
    assert_raw_is_sent(bench)
    loaded = bench.lab.simulator.execute("import sys; result = list(sys.modules)")
    assert_counter_jumps(bench)

    parser = next(path for path in build.rglob("*.mpy") if b"counter-end" in path.read_bytes())
    assert f"gmeter.{parser.stem}" not in loaded
    assert "gmeter.app" in loaded


@pytest.mark.parametrize("dialect", ["oms-b", "oms-b-wired"])
def test_of_a_message_in_fragments_only_the_last_ones_mac_is_spoiled(bench, dialect):
    bench = bench(dialect)
    bench.console("fault plain on response")
    bench.console("fault bad-tag on response")
    bench.partner.order(Step.order("profile"))
    decoder = Decoder(bench.partner.user_keys)
    frames = bench.provoke() if dialect in WIRELESS else []
    captures = [capture_of(each) for each in frames + bench.run(60)]
    fragments = [each for each in map(decoder.decode, captures) if each.fragment]

    assert (fragments[0].fragment, fragments[0].error) == (1, None)
    assert next(each.cause for each in fragments if each.error) == "wrong key"
    assert [each["name"] for each in bench.logged("fault")][:1] == ["bad-tag"]


@pytest.mark.parametrize("dialect", profile_b_first(WIRED))
def test_on_a_wire_a_request_is_ignored_or_answered_late(bench, dialect):
    bench = bench(dialect)
    bench.console("fault ignore on ack")
    assert len(bench.provoke()) == 1
    bench.console("fault ignore")
    assert (bench.provoke(), len(bench.logged("command"))) == ([], 1)
    assert bench.logged("dropped")[0]["reason"] == "fault: ignore"

    for delay_s in (0, 7):
        bench.console(f"fault late {delay_s}")
        (late,) = bench.provoke() + bench.run(9)
        too_late_us = late["start_us"] - bench.logged("rx")[-1]["end_us"] - 187_500
        assert 0 < too_late_us - delay_s * 1e6 < 20_000
        assert bench.decoded(late).readings

    bench.console("fault bad-crc on ack")
    reset = mbus.WiredFrame(mbus.SND_NKE, bench.lab.show()["address"])
    bench.lab.simulator.send(bytes(reset), 5000, 0)
    assert [each["frame"] for each in bench.run(1)] == ["e4"]
    for line, words in (("raw c 01", "no mode C"), ("drop on hourly", "one of response, ack")):
        assert words in bench.lab.simulator.console(f"fault {line}")["error"]


def test_late_goes_by_the_baud_rate(boot):
    bench = Bench(boot, meter_of("dsmr22", "gas", dsmr22={"baud": 600}))
    bench.console("fault late 0")
    (late,) = bench.provoke() + bench.run(9)

    assert 600_000 < late["start_us"] - bench.logged("rx")[0]["end_us"] < 620_000


@pytest.mark.parametrize("dialect", profile_b_first(WIRELESS))
def test_by_radio_a_command_is_ignored_and_a_frame_is_late(bench, dialect):
    sound, faulty = bench(dialect), bench(dialect)
    faulty.console("fault late 9")
    on_time, late = sound.run(4200)[0], faulty.run(4200)[0]
    latest_us = on_time["start_us"]
    if dialect == "dsmr4":  # §3.2.5: in the first ten minutes of the hour
        latest_us += 600e6 - latest_us % 3600e6
    assert late["start_us"] - latest_us == pytest.approx(9e6, abs=1000)
    assert faulty.decoded(late).readings

    faulty.console("fault ignore")
    faulty.partner.order(Step.order("time"))
    faulty.provoke()
    assert (len(faulty.logged("rx")), faulty.logged("command")) == (1, [])
    assert [each["name"] for each in faulty.logged("fault")] == ["late", "ignore"]
    faulty.run(7300)
    assert faulty.logged("command")


@pytest.mark.parametrize("dialect", profile_b_first(WIRELESS))
def test_a_fault_strikes_one_of_several_meters(bench, dialect):
    bench = bench(dialect, others=[meter_of(dialect, "gas")])
    bench.console(f"@2 fault drop on {bench.kind}")

    assert [len(bench.provoke(meter)) for meter in ("@1", "@2", "@2")] == [1, 0, 1]
    bench.console(f"@2 fault raw {RAW.hex()}")
    assert [(each["meter"], each["frame"]) for each in bench.run(1)] == [(2, RAW.hex())]
    bench.console("@2 fault late 5")
    bench.run(4300)
    assert [(each["meter"], each["name"]) for each in bench.logged("fault")] == [
        (2, name) for name in ("drop", "raw", "late")
    ]
    assert bench.logged("late") == []
