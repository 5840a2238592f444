"""The instruments that the heap budget and the margins are measured with."""

from types import SimpleNamespace

import pytest

import tape
from gmeter_host.files.scenario import Scenario, Step
from tape import stretches
from tape.counting import Call


@pytest.mark.slow
def test_a_tape_holds_console_lines_and_a_survived_memory_error_does_not_fit(micropython, tmp_path):
    steps = tuple(Step(at_s * 1_000_000, "console", "send hourly", "") for at_s in (2, 4))
    recording = tape.record(tmp_path, micropython, Scenario("", 0.002, installs=False, steps=steps))

    assert len(recording.replay(512)) == 2

    main = recording.flashed(recording.arch) / "main.py"
    whole = main.read_text()
    for survival in (
        """print('{"event": "error", "part": "memory"}')""",
        "import os; os.urandom(1)",
    ):
        main.write_text(f"{survival}\n{whole}")
        assert not recording.fits(512)


def calls(*rows):
    """Each has a letter, a start, an end, the instructions before it, and any bytes."""
    return [
        Call(
            letter[0],
            end - start + (letter == "g*"),
            count,
            "*" in letter,
            start,
            end,
            *sent or [b""],
        )
        for letter, start, end, count, *sent in rows
    ]


def test_a_turnaround_counts_from_the_last_poll_in_vain_to_the_rx_command():
    run = calls(
        ("S", 900, 1050, 7_000, b"\x3e\0\0"),
        ("S", 1050, 1200, 4_000, b"\x3e\0\0"),
        ("w", 1200, 1350, 6_000, b"\x81\x05\x05"),
        ("S", 1350, 1500, 9_000, b"\x3e\0\0"),
    )

    for end_us in (980, 1100):  # Either falls between the moments at which the two polls read.
        found = stretches.turnaround(run, SimpleNamespace(end_us=end_us), "sx1276")
        assert (found.instructions, found.spi_calls) == (10_000, 2)
        assert found.time_us(20) == 1350 - 975 + 200


def test_a_collection_that_outlasts_the_last_sleep_delays_the_answer():
    run = calls(
        ("W", 0, 0, 500),
        ("z*", 0, 10_000, 800_000),
        ("g", 10_000, 10_000, 200_000),
        ("g*", 10_000, 10_000, 700_000),
        ("w", 10_000, 10_200, 60_000, b"\x80\0\0"),
        ("z", 10_200, 45_000, 40_000),
        ("w", 45_000, 45_150, 3_000, b"\x81\x03\x03"),
    )

    found = stretches.answer(run, SimpleNamespace(start_us=45_200))

    assert (found.instructions, found.collections, found.automatic) == (1_000_000, 1, 0)
    assert found.earlier.automatic == 1
    assert (found.time_us(20), found.allowed_us) == (6_000 + 20_000 + 200, 35_000)
