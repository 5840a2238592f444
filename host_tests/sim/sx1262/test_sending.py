import pytest

from helpers.sx1262_bench import (
    FS,
    HEADER,
    STDBY_RC,
    STDBY_XOSC,
    TIMEOUT,
    TX_DONE,
    UPLINK,
    Bench,
)


def test_a_packet_is_preamble_sync_word_and_buffer(sx):
    burst = sx.send()
    assert (burst.chips, burst.end_us - burst.start_us) == (HEADER + b"\x01\x02\x03", 9 * 80)
    assert (burst.carrier_hz, burst.chip_rate, burst.deviation_hz) == (868_950_000, 100_000, 50_000)
    assert (burst.tail_us, sx.flags(), sx.status(), sx.chip.faults) == (40, TX_DONE, 0x3C, [])
    sx.command("02 0001")
    assert sx.flags() == 0


def test_a_flag_that_is_not_enabled_never_rises():
    sx = Bench().start(flags="")
    assert (sx.send().chip_count, sx.flags()) == (72, 0)


@pytest.mark.parametrize(
    ("fallback", "mode"), [("", STDBY_RC), ("93 30", STDBY_XOSC), ("93 40", FS)]
)
def test_it_falls_back_by_itself(fallback, mode):
    sx = Bench().start(fallback=fallback)
    sx.send()
    assert sx.mode() == mode


def test_the_buffer_wraps(sx):
    sx.command("0e fe 0a0b0c", "8f fe 00", *UPLINK, "83 000000")
    sx.wait(2_000)
    assert sx.air.radiated[0].chips[6:] == sx.get("1e fe", 3) == b"\x0a\x0b\x0c"


@pytest.mark.parametrize(
    ("changes", "level_dbm", "fault"),
    [
        ({"power": "8e 16 02"}, 22, None),
        ({"power": "8e f7 02"}, -9, None),
        ({"power": "8e 16 02", "pa": "95 03 05 00 01"}, 20, None),
        ({"power": "8e 16 02", "pa": "95 02 03 00 01"}, 17, None),
        ({"power": "8e 16 02", "pa": "95 02 02 00 01"}, 14, None),
        ({"clamp": ""}, 10 - 6, "08D8"),
        ({"pa": ""}, 10 - 50, "SetPaConfig"),
        ({"switch": ""}, 10 - 50, "DIO2"),
    ],
)
def test_radiated_power(changes, level_dbm, fault):
    sx = Bench().start(**changes)
    assert sx.send().level_dbm == level_dbm
    assert fault in sx.only_fault() if fault else not sx.chip.faults


def test_without_the_modulation_erratum_nothing_is_readable():
    sx = Bench().start(quality="")
    assert sx.send().chip_count == 0
    assert "0889" in sx.only_fault()


def test_a_timeout_cuts_the_packet_and_ends_in_stdby_rc(sx):
    sx.command(*UPLINK, "83 000020")
    sx.wait(2_000)
    assert (sx.air.radiated[0].chip_count, sx.flags(), sx.mode()) == (50, TIMEOUT, STDBY_RC)


@pytest.mark.parametrize(("command", "fault"), [("80 01", "left TX"), ("0d 06bb ff", "06BB")])
def test_meddling_cuts_the_packet(sx, command, fault):
    sx.command(*UPLINK, "83 000000")
    sx.wait(6 * 80)
    sx.command(command)
    sx.wait(2_000)
    assert sx.air.radiated[0].chips == HEADER
    assert fault in sx.only_fault()


def test_register_06bb_is_also_the_length_to_send(sx):
    sx.command(*UPLINK, "0d 06bb 05", "83 000000")
    sx.wait(2_000)
    assert (len(sx.air.radiated[0].chips), len(sx.send().chips)) == (6 + 5, 6 + 3)
