"""`gmeter link`, `flash` and `console` with several files, and what they record."""

import json
from datetime import UTC, datetime

import pytest

from gmeter_host import resources
from gmeter_host.delivery import compiler
from gmeter_host.errors import InputError
from gmeter_host.files import logtext, trace
from gmeter_host.hardware.flash import heap_needed
from helpers.house import neighbour
from helpers.pty_board import PtyBoard, write_board_file
from helpers.running import METER_TOML, assert_refused, gmeter, json_lines

ESP32_HEAP = 56_000 + 110_592  # docs/figures.md


@pytest.fixture
def paths(tmp_path):
    """Five meters that come with a user key."""
    paths = [tmp_path / f"{name}.toml" for name in "abcde"]
    for number, path in enumerate(paths):
        text = METER_TOML.replace("0123456789", f"012345678{number}")
        path.write_text(text + f'user = "{f"{number + 1:02}" * 16}"\n')
    return paths


def requests(*lines):
    return "".join(
        json.dumps({"op": "console", "line": line} if line else {"op": "run", "max_ms": 1000})
        + "\n"
        for line in lines
    )


@pytest.mark.slow
def test_link_numbers_the_frames_and_keeps_each_state(paths, tmp_path):
    state, saved = ("--state", tmp_path / "state"), tmp_path / "run.jsonl"
    lines = requests("@2 send five-minute", None, "send push", None)
    replies = json_lines(gmeter("link", *paths[:2], *state, "--trace", saved, stdin=lines).stdout)
    events = trace.read(saved)
    lines = requests("@1 show", "@2 show", "@3 show")
    shown = json_lines(gmeter("link", *paths[2::-1], *state, stdin=lines).stdout)

    assert [(each["meter"], each["frame"][8:16]) for each in replies[1::2]] == [
        (2, "81674523"),
        (1, "80674523"),
    ]
    assert [event["event"] for event in events[:4]] == ["start", "meters", "boot", "boot"]
    assert [meter["equipment_id"][-3] for meter in events[1]["meters"]] == ["0", "1"]
    assert [(each["equipment_id"][-3], each["counter"]) for each in shown] == [
        ("2", 0),
        ("1", 1),
        ("0", 1),
    ]
    assert_refused(gmeter("link", *paths), "1 to 4 meters, not 5")
    assert_refused(gmeter("flash", paths[0], paths[0], "--board", "lilygo-t3"), "same address")


@pytest.mark.parametrize(
    "event",
    [
        {"event": "fac", "open": True, "meter": 5},
        {"event": "fac", "open": True, "meter": "2"},
        {"event": "boot", "meter": [1]},
        {"event": "meters", "meters": []},
        {"event": "meters", "meters": [{"equipment_id": "A"}]},
        {"event": "meters", "meters": [{"equipment_id": "A", "settings": {"aad": 1}}]},
    ],
)
def test_a_trace_with_a_meter_that_cannot_be_is_damaged(tmp_path, event):
    start = trace.start_event("A", datetime(2026, 1, 1, tzinfo=UTC))
    path = tmp_path / "run.jsonl"
    path.write_text(f"{json.dumps(start)}\n{json.dumps(event | {'at_us': 0})}\n")

    with pytest.raises(InputError, match="event 2 is damaged"):
        trace.read(path)


def test_the_log_says_whose_an_event_is():
    event = {"event": "fac", "at_us": 0, "open": True}

    assert logtext.describe(event | {"meter": 2}) == "@2 fac      open: True"
    assert logtext.describe(event) == "fac      open: True"


@pytest.mark.soak
@pytest.mark.parametrize("dialect", ["oms-b", "esmr5"])
def test_only_a_board_with_several_meters_gets_the_code_for_that(boot, arch, tmp_path, dialect):
    alone = compiler.compile_firmware(arch, ["cc1101"], dialect=dialect)
    several = compiler.compile_firmware(arch, ["cc1101"], dialect=dialect, for_several=True)
    main = {"main.py": (resources.FIRMWARE / "main.py").read_bytes()}
    compiler.write(several | main, tmp_path)
    meters = [neighbour(number, dialect=dialect) for number in (1, 2)]
    lab = boot(meters[0], others=meters[1:], radio="cc1101", firmware=str(tmp_path))
    lab.console("@2 button")

    assert lab.simulator.run(1_000_000).meter == 2
    assert len(several) == len(alone) + 2
    assert b"slot.good" not in b"".join(alone.values())


def test_four_meters_leave_a_fifth_of_an_esp32s_heap():
    assert heap_needed(4) <= 0.8 * ESP32_HEAP


@pytest.fixture
def plug_in(micropython, arch, tmp_path, request):
    def plug_in(**options):
        board = PtyBoard(tmp_path / "board", micropython, **options)
        request.addfinalizer(board.unplug)
        board.file = write_board_file(tmp_path / "mine.py", watchdog="bare" not in options)
        board.file.write_text(board.file.read_text().replace("x64", arch))
        board.run = lambda *words: gmeter(*words, "--port", board.port)
        board.write = lambda *words: board.run("flash", *words, "--board", board.file)
        return board

    return plug_in


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, pytest.param({"fat_size": 400_000}, marks=pytest.mark.soak)]
)
def test_flash_adds_and_takes_off_meters_and_none_starts_anew(plug_in, paths, options):
    board, (a, b, c, *_) = plug_in(**options), paths

    def counters(count):
        done = board.run("console", "--json", *(f"@{n + 1} show" for n in range(count)))
        assert not any(shown["clock_lost"] for shown in json_lines(done.stdout))
        return [shown["counter"] // 100 for shown in json_lines(done.stdout)]

    board.write(a)
    board.run("console", "fault counter-jump 100")
    done = board.write(b, a, c)
    assert done.returncode == 0, done.stderr
    assert "@3 boot" in done.stdout
    assert "@3 show" in done.stdout
    board.run("console", "fault counter-jump 200")
    board.cut_power()
    assert counters(3) == [2, 1, 0]

    assert "0123456780YY G4 does not run" in board.write(b).stderr
    assert counters(1) == [2]


@pytest.mark.soak
def test_flash_replaces_one_of_several_and_selftest_finds_their_radio(plug_in, paths):
    board, (a, b, *_) = plug_in(), paths
    board.write(a, b)
    board.run("console", "fault counter-jump 100", "@2 fault counter-jump 200")
    a.write_text(a.read_text().replace("EEFF", "EEEE"))
    assert_refused(board.write(a, b), "0123456780YY G4 with another default key")
    a.write_text(a.read_text().replace("[keys]", 'size = "G6"\n[keys]'))

    assert_refused(board.write(a, b), "0123456780YY G4", "--replace-identity")
    assert board.write(a, b, "--replace-identity").returncode == 0
    shown = json_lines(board.run("console", "--json", "show", "@2 show").stdout)
    assert [each["counter"] // 100 for each in shown] == [0, 2]
    assert "pass  Radio (SX1276)" in board.run("selftest").stdout


@pytest.mark.slow
def test_flash_refuses_more_meters_than_the_heap_holds_and_writes_nothing(plug_in, paths):
    board = plug_in(bare=True, heap=f"{heap_needed(4) // 1024}K")

    assert_refused(board.write(*paths[:4]), "4 meters need", "KiB of heap", "no more than")
    assert list(board.flash.iterdir()) == []
