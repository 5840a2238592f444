"""Meters come and go, the power fails, and none loses anything or repeats a counter."""

import json
import random
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from gmeter_host.delivery import homes
from gmeter_host.errors import InputError
from gmeter_host.files import household, meterfile
from gmeter_host.partners.emeter import Kind
from gmeter_host.sim import flashdir
from helpers.house import four, neighbour
from helpers.lab import HOUR, START, assert_sound
from helpers.oms_lab import oms_meter
from helpers.vectors import USER_KEY

FORMAT_1 = Path(__file__).parent.parent / "data" / "format-1"
KEPT = ("equipment_id", "mode", "e_meter", "kcc", "counter", "index", "status", "version")
SETS = [(0,), (0, 1, 2, 3), (3, 1, 0), (2,), (1,), (2, 0), (0,), (3, 2, 1, 0)]


def kept(shown):
    return {name: shown[name] for name in KEPT}


def keyed():
    """They come with a user key, so one that started anew would repeat its counters."""
    meters = [neighbour(n, keys={"user": USER_KEY.hex()}) for n in (1, 2, 3, 4)]
    return [replace(m, installed=m.installed | {"e_meter": "11223344"}) for m in meters]


def test_meters_come_and_go_within_a_run_and_their_clocks_stay_right(house):
    house = house(keyed(), places=SETS[0])
    for lab in house.labs:
        lab.keys = [USER_KEY]
    for places in SETS[1:]:
        house.run(1000)
        house.set_meters(*places)
        for shown in house.each("show"):
            assert not shown["clock_lost"]
            assert shown.get("meters", 1) == len(places)
            assert shown["clock"][:16] == f"{house.labs[0].now:%Y-%m-%dT%H:%M}"
    house.run(1000)

    for place, lab in enumerate(house.labs):
        turns = sum(place in places for places in SETS)
        assert sum(seen.kind is Kind.FIVE_MINUTE for seen in lab.seen) >= 3 * turns
        assert_sound(lab.seen)


@pytest.mark.slow
def test_a_state_directory_keeps_all_of_every_meter_in_any_set_and_order(house, boot, tmp_path):
    meters, last, seen = keyed(), {}, {place: [] for place in range(4)}
    meters = [replace(meter, meter=meter.meter | {"flow": "0"}) for meter in meters]
    for run, places in enumerate(SETS):
        now = house(meters, places, state=tmp_path)
        for place in places:
            shown = now.console(place, "show")
            assert kept(shown) == last.get(place, kept(shown))
            assert not shown["clock_lost"]
            assert place in last or shown["clock"] == f"{START:%Y-%m-%dT%H:%M:%SZ}"
            now.console(place, f"index {100 * run + place + 2}")
            now.labs[place].keys = [USER_KEY]
        now.run(400)
        last |= {place: kept(now.console(place, "show")) for place in places}
        for place in places:
            seen[place] += now.labs[place].seen
        boot.stop_all()
        if len(places) == 1:
            files = {path.name for path in tmp_path.iterdir() if not homes.is_home(path.name)}
            assert files == {"lock", "meter.json", "state"}

    for frames in seen.values():
        assert len({each.counter for each in frames}) == len(frames) >= 4


def test_an_update_goes_on_when_its_meter_gets_company_and_its_version_stays(house):
    house = house(places=[1]).install()
    house.order(1, "update", size=6_000, activation="immediate")
    house.console(1, "send hourly")
    house.run(50)
    house.set_meters(0, 1)
    house.run(30)
    house.console(1, "send hourly")
    house.run(100)

    assert len([event for event in house.logged("command") if "f732" in event["data"]]) <= 36
    assert [shown["version"] for shown in house.each("show")] == ["0.1.0", "9.9.9"]
    house.set_meters(1)
    assert house.console(1, "show")["version"] == "9.9.9"


def test_a_state_of_the_first_release_takes_a_second_meter(boot, tmp_path):
    old = meterfile.load(FORMAT_1 / "gas.toml")
    alone = boot(old, state=shutil.copytree(FORMAT_1 / "flash", tmp_path / "a")).show()
    lab = boot(
        replace(neighbour(2), radio=old.radio),
        others=[old],
        state=shutil.copytree(FORMAT_1 / "flash", tmp_path / "b"),
    )

    assert alone["counter"] > 0
    assert lab.console("@2 show") == alone | {"meter": 2, "meters": 2}


@pytest.mark.slow
@pytest.mark.parametrize(("before", "after"), [((0,), (1, 0)), ((0, 1), (1,)), ((0,), (1,))])
def test_a_change_that_breaks_off_at_any_step_can_be_made_again(
    house, boot, tmp_path, monkeypatch, before, after
):
    meters = keyed()[:2]
    for places in ((0, 1), before):
        first = house(meters, places, state=tmp_path / "first")
        first.each("fault counter-jump 500")
        boot.stop_all()
    planned, chosen = flashdir.planned, [meters[place] for place in after]
    moves = planned(tmp_path / "first", chosen, 0).moves
    for count in range(len(moves) + 1):
        state = shutil.copytree(tmp_path / "first", tmp_path / str(count))
        with monkeypatch.context() as patch:
            part = replace(planned(state, chosen, 0), moves=moves[:count], files={})
            patch.setattr(flashdir, "planned", lambda *_, part=part: part)
            flashdir.install(state, chosen, 0)
        listing = state / "meters.json"  # What a board would now start has its state.
        for home in json.loads(listing.read_text())["meters"] if listing.exists() else [""]:
            assert (state / home / "state").exists() or not (state / home / "meter.json").exists()
        assert min(shown["counter"] for shown in house(meters, state=state).each("show")) >= 500
        boot.stop_all()


def test_a_meter_that_left_after_a_kill_has_lost_its_time_and_its_index_does_not_fall(
    house, boot, tmp_path
):
    first = house(keyed()[:2], state=tmp_path / "killed")
    for lab in first.labs:
        lab.keys = [USER_KEY]
    first.run(1.9 * HOUR)
    state = shutil.copytree(tmp_path / "killed", tmp_path / "state")
    house(keyed(), [0], state=state).simulator.run(60_000_000)
    boot.stop_all()
    shown = house(keyed()[:2], state=state).console(1, "show")

    assert shown["clock_lost"]
    assert float(shown["index"]) >= first.labs[1].seen[-1].report.value


def test_a_damaged_state_stops_its_meter_alone(house):
    house = house().install()
    house.simulator.execute(
        "import os\nhome = [name for name in os.listdir() if name.startswith('meter-2')][0]\n"
        "with open(home + '/state', 'ab') as file: file.write(b'!')\n"
        "lines, real = [], server._print\n"
        "import builtins\n"  # The host would end the run at that event.
        "builtins.print = lambda t, end: lines.append(t) if 'stopped' in t else real(t, end)"
    )
    house.simulator.power_cut()
    (stopped,) = map(json.loads, house.simulator.execute("result = lines"))

    assert (stopped["meter"], "checksum" in stopped["error"]) == (2, True)
    assert {place for place, _ in house.run(HOUR)} == {0, 2, 3}
    assert "@2 factory-reset" in house.simulator.console("@2 show")["error"]
    house.console(1, "factory-reset")
    assert [shown["encrypted"] for shown in house.each("show")] == [True, False, True, True]
    assert 1 in {place for place, _ in house.run(1.2 * HOUR)}


@pytest.mark.slow
@pytest.mark.parametrize("file_system", ["littlefs", pytest.param("fat", marks=pytest.mark.soak)])
def test_cuts_at_any_moment_and_in_any_write_repeat_no_counter(house, micropython, file_system):
    house, noise = house(file_system=file_system).install(), random.Random(4)
    house.order_all("update", size=3_000, activation="immediate")
    house.each("send hourly")
    for turn in range(40):
        house.run(noise.uniform(0, 600 if turn > 10 else 15))
        if turn % 2 or file_system == "fat":  # A cut in a write may damage FAT itself.
            house.simulator.power_cut()
        else:
            cut_at = f"server.flash.writes + {noise.randint(1, 12)}"
            house.simulator.execute(f"server.flash.cut_at = {cut_at}")
    house.simulator.execute("server.flash.cut_at = 0")
    house.run(3 * HOUR)

    assert len(house.logged("boot")) > 4 * 30
    assert [shown["version"] for shown in house.each("show")] == ["9.9.9"] * 4
    assert house.logged("error") == []
    for lab in house.labs:
        assert_sound(lab.seen, with_cuts=True)


def test_a_file_that_would_restart_a_stored_meters_counter_is_refused(house, tmp_path):
    house = house(keyed()[:2], state=tmp_path)
    house.simulator.set_meters(house.meters[1:])
    larger = neighbour(1, keys={"user": USER_KEY.hex()}, size="G6")

    with pytest.raises(InputError, match=r"that of meter NET HOUSE\d+ G4, not NET HOUSE\d+ G6"):
        house.simulator.set_meters([house.meters[1], larger])
    assert house.simulator.console("show")["equipment_id"] == "HOUSE002222222226"


WIRED = neighbour(1, dialect="dsmr22")


@pytest.mark.parametrize(
    ("meters", "words"),
    [
        ([*four(), neighbour(1, equipment_id="HOUSE005555555526")], "1 to 4 meters, not 5"),
        ([*four()[:2], neighbour(1, size="G6")], "meter 1 and meter 3 have the same address"),
        ([neighbour(1), neighbour(2, dialect="oms-b")], "are esmr5 and oms-b"),
        ([WIRED, neighbour(1, dialect="dsmr22", id="00000002")], "only be alone"),
        ([oms_meter("oms-a"), oms_meter("oms-a", meter={"id": "00000002"})], "own equipment_id"),
        ([neighbour(1), replace(neighbour(2), radio={"power_dbm": 0})], r"\[radio\] power_dbm"),
    ],
)
def test_meters_that_cannot_share_a_radio_are_refused(meters, words):
    with pytest.raises(InputError, match=words):
        household.check(meters)
