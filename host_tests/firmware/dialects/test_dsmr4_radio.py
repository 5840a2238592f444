"""The DSMR 4 meter by radio. "§" is a clause of P2 4.2.2."""

from itertools import pairwise

import pytest

from gmeter_host import mbus
from helpers.dsmr4_lab import EXAMPLE_TIME, PRINTED, USER_KEY, Air, dsmr4_meter
from helpers.lab import DAY, HOUR
from helpers.running import METER_TOML, gmeter

KEYED = {"user": USER_KEY.hex()}


@pytest.fixture
def air(boot):
    def air(meter=None, keys=None, world=None, **settings):
        file = dsmr4_meter("dsmr4", meter, keys, **settings)
        e_meter = Air(boot(file, start=EXAMPLE_TIME, **world or {}))
        e_meter.key = file.user_key
        return e_meter

    return air


@pytest.mark.parametrize(
    "radio",
    [
        "ideal",
        pytest.param("sx1276", marks=pytest.mark.slow),
        *(pytest.param(each, marks=pytest.mark.soak) for each in ("sx1262", "cc1101")),
    ],
)
def test_an_answer_has_the_ciphertext_of_appendix_b(air, request, radio):
    world = {"radio": radio}
    if radio != "ideal":
        world["firmware"] = str(request.getfixturevalue("compiled_dialects")["dsmr4"])
    gas = air({"version": 0x40}, world=world).install()
    gas.set_key(USER_KEY)
    gas.access = 0xF5

    assert gas.ask(mbus.REQ_UD2).payload == b"\x7a\xf6\x00\x30\x8f" + PRINTED[4:]
    assert gas.logged("error") == []


def test_snd_ir_comes_each_minute_for_an_hour_and_then_hourly(air):
    gas = air()
    frames = gas.wait(3 * HOUR)

    assert {(link.c, link.payload[2:]) for _, link, _ in frames} == {(0x46, b"\0\0\x80")}
    gaps_s = [round(later[0] - earlier[0]) for earlier, later in pairwise(frames)]
    assert (gaps_s[:59], len(frames)) == ([60] * 59, 62)
    assert [at_s // HOUR for at_s, _, _ in frames[60:]] == [1, 2]


def test_the_button_starts_an_installation_that_keeps_the_key(air):
    gas = air(keys=KEYED).install()
    gas.console("button")
    gas.simulator.power_cut()
    [(_, link, message)] = gas.wait(11)
    assert (link.c, message.header.mode) == (mbus.SND_IR, 15)

    assert gas.install().show()["mode"] == "customer"
    assert {link.c for _, link, _ in gas.wait(2 * HOUR)} == {mbus.SND_NR}


def test_snd_nr_comes_at_random_in_the_first_ten_minutes_of_each_hour(air):
    frames = air({"flow": "0.6"}, KEYED, access=250).install().wait(DAY - 60)

    assert [at_s // HOUR for at_s, _, _ in frames] == list(range(24))
    assert all(at_s % HOUR < 600 for at_s, _, _ in frames)
    assert len({at_s % HOUR // 60 for at_s, _, _ in frames}) > 5
    for hour, (_, _, message) in enumerate(frames):
        readout = mbus.dsmr4.parse_readout(message.data)
        assert (readout.hour.hour, readout.volume_m3 * 1000) == ((11 + hour) % 24, 391 + 600 * hour)
        assert (message.header.access, message.counter) == ((250 + hour) % 256, 2 + hour)
        assert message.header.configuration == 0xAF30


@pytest.mark.parametrize(("shift_s", "hours"), [(-HOUR, [11, 12]), (2 * HOUR - 900, [13, 14])])
def test_the_hourly_frame_follows_the_clock(air, shift_s, hours):
    gas = air().install()
    gas.wait(1200)
    gas.console(f"clock shift {shift_s}")
    frames = gas.wait(2 * HOUR - 600 if shift_s < 0 else HOUR + 600)

    assert [mbus.dsmr4.parse_readout(each.data).hour.hour for _, _, each in frames] == hours


def test_a_cycle_has_six_transmissions_and_repeats_its_answer(air):
    gas = air(keys=KEYED).install()
    ack = gas.ask(mbus.SND_UD | mbus.FCB, gas.sealed(bytes.fromhex("08FD0C"), counter=50))
    answer = gas.ask(mbus.REQ_UD2)
    repeats = gas.wait(40)

    assert ack.payload == bytes([0x8A, gas.access - 1, 0, 0, 0x80])
    assert answer.payload[1] == gas.access
    assert [link for _, link, _ in repeats] == [answer] * 4
    assert [round(b[0] - a[0], 2) for a, b in pairwise(repeats)] == [5] * 3
    gas.is_open = False
    assert gas.readout().equipment_id == "XXXXX110123456789"  # §6.3.2


def test_a_command_after_the_sixth_transmission_is_not_carried_out(air):
    gas = air().install()
    gas.console("status raise fraud")
    assert all(gas.ask(mbus.REQ_UD2) for _ in range(6))

    assert not gas.send(gas.sealed(bytes.fromhex("01FD970673")))
    assert gas.show()["status_bits"] == ["fraud"]


@pytest.mark.parametrize(
    ("c", "start", "words"),
    [
        (mbus.SND_UD2, "5B", "table 6"),
        (0x5A, "80", "table 6"),
        (mbus.REQ_UD2, "8C840080", "no extended link layer"),
        (mbus.CNF_IR, "80", "has not asked"),
    ],
)
def test_what_table_6_lacks_gets_no_answer(air, c, start, words):
    gas = air().install()

    assert gas.ask(c, bytes.fromhex(start) + gas.address.short_id + bytes(4)) is None
    assert words in gas.refusal


def test_a_valve_that_has_moved_is_reported_when_the_cycle_ends(air):
    gas = air(keys=KEYED, valve=True).install()
    assert gas.command(bytes.fromhex("01FD1F00"))
    gas.say(mbus.SND_NKE)
    [(_, link, message)] = gas.wait(1)

    assert (link.c, message.header.configuration >> 8) == (mbus.SND_NR, 0x8F)
    assert mbus.dsmr4.parse_readout(message.data).valve == "closed"


@pytest.mark.slow
def test_four_meters_share_a_radio(tmp_path):
    arguments = []
    for number in range(1, 5):
        text = METER_TOML.replace("[keys]", f'dialect = "dsmr4"\nid = "{number:08}"\n[keys]')
        path = tmp_path / f"{number}.toml"
        path.write_text(text.replace('_id = "X', f'_id = "{number}'))
        arguments += ["--meter", path]
    done = gmeter("sim", *arguments)

    assert done.returncode == 0, done.stderr
    assert done.stdout.count("yes, mode 15") == 4
