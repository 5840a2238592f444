import pytest

from helpers.sx1262_bench import UPLINK, Bench

ON = {"amplifier_power": 1, "amplifier_enable": 1}


def board(amplifier, pins, gap_us=1_000):
    sx = Bench(amplifier=amplifier).start()
    for name, level in pins.items():
        sx.chip.drive(name, level)
        sx.wait(gap_us)
    return sx


@pytest.mark.parametrize(
    ("amplifier", "pins", "gain_db", "fault"),
    [
        (None, {"vext": 0, "rx_enable": 0}, 0, None),
        (None, {"vext": None}, -50, "vext"),
        ("gc1109", ON | {"amplifier_tx": 1}, 11, None),
        ("gc1109", ON | {"amplifier_tx": 0}, 0, None),
        ("gc1109", ON, -50, "amplifier_tx"),
        ("gc1109", {"amplifier_enable": 1, "amplifier_power": 1}, -50, "amplifier_enable"),
        ("kct8103l", {"amplifier_power": 1, "amplifier_tx": 1}, 13, None),
        ("kct8103l", ON | {"amplifier_enable": 0, "amplifier_tx": 1}, -50, "amplifier_enable"),
        ("kct8103l", ON | {"amplifier_tx": 0}, -50, "amplifier_tx"),
    ],
)
def test_gain_on_the_way_out(amplifier, pins, gain_db, fault):
    sx = board(amplifier, pins)
    assert sx.send().level_dbm == 10 + gain_db
    assert fault in sx.only_fault() if fault else not sx.chip.faults


@pytest.mark.parametrize(
    ("amplifier", "pins", "level_dbm", "fault"),
    [
        (None, {"rx_enable": 1}, -60, None),
        (None, {"rx_enable": None}, -110, "rx_enable"),
        ("gc1109", ON | {"amplifier_tx": 0}, -60 + 17, None),
        ("gc1109", ON | {"amplifier_tx": 1}, -110, "amplifier_tx"),
        ("kct8103l", ON | {"amplifier_tx": 0}, -60 + 21, None),
        ("kct8103l", ON | {"amplifier_tx": 1}, -60, None),
    ],
)
def test_gain_on_the_way_in(amplifier, pins, level_dbm, fault):
    sx = board(amplifier, pins)
    sx.listen()
    assert (sx.hears(level=-60), sx.get("15", 1)[0]) == (not fault, -2 * level_dbm)
    assert fault in sx.only_fault() if fault else not sx.chip.faults


@pytest.mark.parametrize(
    ("amplifier", "powered_us", "level"),
    [("kct8103l", 1_000, 1), ("kct8103l", 999, 0), ("gc1109", 1_000, 0)],
)
def test_the_enable_pin_tells_the_amplifiers_apart(amplifier, powered_us, level):
    sx = board(amplifier, {"amplifier_power": 1}, powered_us)
    assert sx.chip.sense("amplifier_enable") == level


def test_the_amplifier_needs_a_millisecond_of_power():
    sx = board("gc1109", ON | {"amplifier_tx": 1}, gap_us=999)
    assert sx.send().level_dbm == -40


def test_switching_too_soon_cuts_a_transmission_or_a_reception():
    sx = board("gc1109", ON | {"amplifier_tx": 0})
    sx.listen()
    sx.chip.drive("amplifier_tx", 1)
    assert not sx.hears()
    sx.command("80 01", *UPLINK, "83 000000")
    sx.wait(80)
    sx.chip.drive("amplifier_tx", 0)
    sx.wait(2_000)
    assert sx.air.radiated[0].chips == b"\x55"
    assert "changed during a transmission" in sx.only_fault()
