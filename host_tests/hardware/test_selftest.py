"""`gmeter selftest`: its verdicts, the clocks, and the file for a bug report."""

import base64
import itertools
import random
import re
from types import SimpleNamespace

import pytest

from gmeter_host.hardware import clocks
from gmeter_host.hardware.bugreport import BugReport
from helpers.running import assert_refused

KEY = bytes.fromhex("00112233445566778899AABBCCDDEEFF")  # The meter file's


def spellings(key):
    as_hex = [key.hex(), key.hex().upper(), key.hex(" "), key.hex(":"), key.hex("-", 2)]
    as_hex += [", ".join(f"0x{byte:02x}" for byte in key), key[:8].hex(), key[::-1].hex()]
    as_base64 = [base64.b64encode(key), base64.urlsafe_b64encode(key).rstrip(b"=")]
    as_python = [key, bytearray(key), list(key), tuple(key), int.from_bytes(key)]
    return as_hex + [text.decode() for text in as_base64] + list(map(repr, as_python))


@pytest.mark.slow
def test_selftest_sends_no_more_than_an_sx1262_can(plug_in):
    board = plug_in("sx1262")
    done = board.run("selftest", "--board", board.file)

    assert done.returncode == 0, done.stdout + done.stderr
    assert "pass  Radio (SX1262)" in done.stdout
    assert "pass  Turnaround" in done.stdout


@pytest.mark.slow
def test_selftest_passes_on_a_meter_and_restarts_it(plug_in, tmp_path):
    board = plug_in("cc1101", is_meter=True)
    done = board.run("selftest", "--bug-report", tmp_path / "report.txt")
    report = (tmp_path / "report.txt").read_text()

    assert done.returncode == 0, done.stdout + done.stderr
    for name in ("Radio (CC1101)", "SPI transaction", "Turnaround", "Noise floor", "GCM seal"):
        assert f"pass  {name}" in done.stdout
    assert "pass  Meter " in done.stdout
    assert board.show()["ok"]
    assert done.stdout in report
    for part in ("gmeter 0.", "MicroPython 1.", "RADIO = 'cc1101'", "kcc: 0", "boot     clock"):
        assert part in report
    assert "withheld" not in report
    assert not any(spelling in report for spelling in spellings(KEY))
    assert_refused(board.run("selftest", "--bug-report", tmp_path / "report.txt"), "exists")
    assert (tmp_path / "report.txt").read_text() == report


@pytest.mark.slow
def test_selftest_fails_a_slow_bus_and_a_fast_clock_with_advice(plug_in):
    board = plug_in(spi_call_us=450, clock_ppm=6_000)
    done = board.run("selftest", "--board", board.file)

    assert done.returncode == 1
    assert "FAIL  SPI transaction     454 us (at most 250)" in done.stdout
    assert "FAIL  Turnaround" in done.stdout
    assert "faster board" in done.stdout
    for start in ("FAIL  Clock", "-     Real-time clock"):
        found = re.search(start + r" +\+(\d+) ppm, give or take (\d+)", done.stdout)
        assert abs(int(found[1]) - 6_000) <= int(found[2]), done.stdout


@pytest.mark.slow
def test_selftest_runs_on_any_micropython_and_leaves_no_file(plug_in):
    board = plug_in(bare=True)
    done = board.run("selftest")

    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("right") == 11
    assert "not tried" in done.stdout
    assert list(board.flash.iterdir()) == []


@pytest.mark.slow
def test_a_crash_that_prints_keys_gets_a_report_without_them(plug_in, tmp_path):
    main = f"for text in {spellings(KEY)!r}: print(text)\nraise ValueError({KEY!r})\n"
    board = plug_in(is_meter=True, files={"main.py": main.encode()})
    board.file.write_text(f"{board.file.read_text()}# Key: {KEY.hex()}\n")
    done = board.run("selftest", "--board", board.file, "--bug-report", tmp_path / "report.txt")
    report = (tmp_path / "report.txt").read_text()

    assert done.returncode == 1
    assert "FAIL  Meter               crashes" in report
    assert "ValueError: (withheld)" in report
    assert report.count("(withheld)") > len(spellings(KEY))
    assert not any(spelling in report for spelling in spellings(KEY))


def test_a_report_is_written_when_no_board_answers(plug_in, tmp_path):
    board = plug_in()
    board.port = tmp_path / "none"

    assert_refused(board.run("selftest", "--bug-report", tmp_path / "r.txt"), "cannot open")
    assert "cannot open" in (tmp_path / "r.txt").read_text()


def test_no_spelling_of_any_key_gets_into_a_report():
    keys = [random.Random(seed).randbytes(16) for seed in range(200)]
    keys += [bytes(16), b"0123456789abcdef", b"'\"" * 8]
    texts = [spelling for key in keys for spelling in spellings(key)]
    log = [{"event": "text", "text": f"KeyError: {text}"} for text in texts]
    log += [{"event": "error", "part": "flash", "error": f"bad {text} here"} for text in texts]

    def pieces(text):
        return {text[at : at + 12] for at in range(len(text) - 11)}

    left = pieces(BugReport(results=texts, log=log).text())
    assert [text for text in texts if pieces(text) & left] == []


def measure(monkeypatch, ppm, delay_s):
    """A board behind a cable, in virtual time. `delay_s` gives each trip's delay."""
    now, readings = SimpleNamespace(s=0.0), []

    def pass_time(duration_s):
        now.s += duration_s

    def write(byte):
        pass_time(delay_s())
        readings.append(round(now.s * (1e6 + ppm)))

    board = SimpleNamespace(
        run=lambda code: None,
        start=lambda code: readings.clear(),
        read_byte=lambda: pass_time(delay_s()),
        finish=lambda: " ".join(map(str, readings[:-1])),
        transport=SimpleNamespace(serial=SimpleNamespace(write=write)),
    )
    monkeypatch.setattr(
        clocks, "time", SimpleNamespace(perf_counter=lambda: now.s, sleep=pass_time)
    )
    return clocks.of_ticks(board)


def cables(seed):
    chance, trips = random.Random(seed), itertools.count()
    return {
        "USB": lambda: chance.uniform(0.0002, 0.0012),
        "a loaded PC": lambda: 0.0005 + chance.choice((0, 0.02, 0.1)) * chance.random(),
        "an FTDI's latency": lambda: 0.008,
        # The worst for an estimate: the delay moves from the answer to the question.
        "a shifting delay": lambda: 0.02 * ((trip := next(trips)) % 2 == (trip > 600)),
    }


@pytest.mark.parametrize("cable", list(cables(0)))
def test_the_true_rate_is_within_the_uncertainty_on_any_cable(monkeypatch, cable):
    for seed, ppm in enumerate((-6_000, -600, -50, 0, 50, 600, 800, 6_000)):
        rate = measure(monkeypatch, ppm, cables(seed)[cable])

        assert abs(rate.ppm - ppm) <= rate.uncertainty_ppm
        assert rate.is_good in (abs(ppm) < 694, None)
        if abs(ppm) == 6_000 or (abs(ppm) <= 50 and cable in ("USB", "a loaded PC")):
            assert rate.is_good is not None


def test_the_rtc_is_judged_by_itself():
    def rtc(span_us):
        return clocks.of_rtc(
            SimpleNamespace(evaluate=lambda _: span_us), clocks.Rate(1.0059, 1.0061)
        )

    assert rtc((2_011_900, 2_012_100)).is_good  # The ticks are fast, and the RTC is not.
    assert rtc((2_099_900, 2_100_100)).ppm == pytest.approx(-41_905, abs=5)
    assert rtc(None) is None
