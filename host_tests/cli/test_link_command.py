"""`gmeter link`, driven as an E-meter team's code would."""

import json
import stat
import subprocess

import pytest

from gmeter_host.files import meterfile
from gmeter_host.partners.emeter import EMeter, HeadEnd
from gmeter_host.sim.simulator import DEFAULT_START
from helpers.running import GMETER, assert_refused, gmeter, json_lines
from helpers.vectors import FRAMES, USER_KEY

pytestmark = pytest.mark.slow

HOUR_MS = 3_600_000
RUN = {"op": "run", "max_ms": HOUR_MS}


def console(line):
    return {"op": "console", "line": line}


def send(name, **fields):
    return {"op": "send", "frame": FRAMES[name]["frame"], **fields}


def link(meter_path, requests, *options):
    lines = [each if isinstance(each, str) else json.dumps(each) for each in requests]
    done = gmeter("link", meter_path, *options, stdin="\n".join(lines) + "\n")
    assert done.returncode == 0, done.stderr
    replies = json_lines(done.stdout)
    assert len(replies) == len(requests)
    return replies


@pytest.mark.parametrize("radio", ["ideal", "sx1276", "sx1262", "cc1101"])
def test_the_vectors_install_the_meter(meter_path, radio):
    requests = [RUN, send("CNF_IR"), RUN, RUN, send("set user key, KCC 1"), RUN, console("show")]
    request, sent, _, _, _, answer, shown = link(meter_path, requests, "--radio", radio)

    assert set(request) == {"event", "start_us", "end_us", "mode", "frame"}
    assert request["frame"].startswith(FRAMES["SND_IR, no key"]["frame"][:24])
    assert sent == {"ok": True}
    assert answer["start_us"] - request["start_us"] == pytest.approx(10_000_000, abs=2_000)
    assert (shown["mode"], shown["counter"]) == ("customer", 1)


def test_time_moves_only_in_run_and_starts_at_start(meter_path):
    requests = [
        {"op": "run", "max_ms": 1500},
        console("show"),
        {"op": "power_cut"},
        {"op": "run", "max_ms": 0},
    ]
    first, shown, cut, second = link(meter_path, requests, "--start", "2030-05-06T09:08:07+02:00")

    assert first == second == {"event": "idle", "now_us": 1_500_000}
    assert (shown["clock"], cut) == ("2030-05-06T07:08:08Z", {"ok": True})


def test_a_frame_is_heard_only_while_the_meter_listens(meter_path):
    late, early = send("CNF_IR", delay_us=50_000), send("CNF_IR", delay_us=0)
    pause = {"op": "run", "max_ms": 1000}

    replies = link(meter_path, [early, RUN, late, pause, console("show")])
    assert replies[-1]["mode"] == "installation"


def test_busy_holds_a_frame_back(meter_path):
    _, _, frame = link(meter_path, [{"op": "busy", "for_ms": 8}, console("button"), RUN])

    assert 13_000 <= frame["start_us"] <= 19_000


def test_malformed_requests_get_an_error_and_the_link_goes_on(meter_path):
    malformed = [
        "{",
        "[]",
        "[" * 50_000,
        "x" * 200_000,
        {"op": "fly"},
        {"op": ["run"]},
        {"op": "run"},
        {"op": "run", "max_ms": -1},
        {"op": "run", "max_ms": True},
        '{"op": "run", "max_ms": NaN}',
        {"op": "run", "max_ms": 1, "maxms": 1},
        {"op": "send", "frame": "xyz"},
        {"op": "send", "frame": "abc"},
        {"op": "send", "frame": "00", "delay_us": -1},
        {"op": "busy", "for_ms": 1, "rssi_dbm": "loud"},
        {"op": "console"},
        console("sh\u00f6w \ud800"),
    ]
    *errors, last = link(meter_path, [*malformed, {"op": "run", "max_ms": 1}])

    assert [(set(reply), reply["ok"]) for reply in errors] == [({"ok", "error"}, False)] * 17
    assert last == {"event": "idle", "now_us": 1000}


def test_state_directory_carries_the_meter_to_the_next_run(meter_path, tmp_path):
    state = tmp_path / "state"
    install = [RUN, send("CNF_IR"), RUN, RUN, send("set user key, KCC 1"), RUN, console("show")]
    before = link(meter_path, install, "--state", state)[-1]
    (after,) = link(meter_path, [console("show")], "--state", state)

    assert after == before | {"fac_open": False, "airtime_ms": 0}
    assert {stat.S_IMODE((state / name).stat().st_mode) for name in ("state", "meter.json")} == {
        0o600
    }
    (state / "state").write_text("junk")
    assert_refused(gmeter("link", meter_path, "--state", state), state, "damaged")


def test_replies_come_at_once_and_a_state_has_one_user(meter_path, tmp_path):
    command = [*GMETER, "link", meter_path, "--state", tmp_path / "state"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as first:
        first.stdin.write(json.dumps(RUN).encode() + b"\n")
        first.stdin.flush()

        assert json.loads(first.stdout.readline())["event"] == "tx"
        assert_refused(gmeter(*command[3:]), "in use")


@pytest.mark.parametrize(("delay_us", "status", "verdict"), [(2500, 0, "pass"), (4000, 1, "fail")])
def test_an_e_meter_teams_trace_can_be_judged(meter_path, tmp_path, delay_us, status, verdict):
    meter, e_meter = meterfile.load(meter_path), EMeter(DEFAULT_START)
    e_meter.select(meter.address)
    head_end = HeadEnd(meter.address, meter.default_key)
    e_meter.queue_user_key(head_end.wrap_user_key(USER_KEY, DEFAULT_START))
    command = [*GMETER, "link", meter_path, "--trace", tmp_path / "trace.jsonl"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:

        def ask(request):
            process.stdin.write(json.dumps(request).encode() + b"\n")
            process.stdin.flush()
            return json.loads(process.stdout.readline())

        for _ in range(30):
            tx = ask(RUN)
            frame = bytes.fromhex(tx["frame"])
            if reply := e_meter.hear(tx["mode"], frame, tx["start_us"], tx["end_us"], -70).reply:
                ask({"op": "send", "frame": reply.hex(), "delay_us": delay_us})
    done = gmeter("check", tmp_path / "trace.jsonl", COLUMNS="200")

    assert done.returncode == status
    assert [verdict, "reply-delay"] in [
        line.lower().split()[:2] for line in done.stdout.splitlines()
    ]
