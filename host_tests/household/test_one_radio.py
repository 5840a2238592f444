"""Four meters take turns at one radio."""

from datetime import timedelta
from itertools import pairwise

import pytest

from gmeter_host import mbus
from gmeter_host.partners.emeter import Kind
from helpers.house import four, slot_errors_us
from helpers.lab import ANSWER, HOUR, HOURLY, START, assert_sound
from helpers.oms_lab import OmsLab, oms_meter


def update_all(house, size):
    house.order_all("update", size=size, activation="immediate")
    house.each("send hourly")


@pytest.mark.slow
def test_four_updates_at_once_keep_every_slot_and_window_and_share_the_airtime(house):
    """They take 12 minutes, in which the 5-minute and the hourly frames fall due."""
    house = house(start=START - timedelta(seconds=60), flush_log=False).install()
    update_all(house, 62_000)
    house.run(300)
    assert [shown["update"] for shown in house.each("show")] == ["data-receive"] * 4
    house.run(500)

    assert [shown["version"] for shown in house.each("show")] == ["9.9.9"] * 4
    for lab in house.labs:
        errors_us = slot_errors_us(lab.seen)
        assert (len(errors_us) > 350, set(errors_us)) == (True, {0})
        after_s = [seen.at_s - 60 for seen in lab.seen if seen.kind is Kind.FIVE_MINUTE]
        assert [at_s // 10 for at_s in after_s if at_s >= 0] == [0, 30, 60]
        assert [seen for seen in lab.seen if seen.kind in HOURLY and 120 <= seen.at_s <= 660]
        assert_sound(lab.seen)
    assert house.logged("late") == house.logged("log-overflow") == house.logged("dropped") == []
    assert len(house.logged("sent")) == len(house.logged("tx"))  # It found the time to print.

    airtimes_us = [sum(seen.end_us - seen.start_us for seen in lab.seen) for lab in house.labs]
    assert max(airtimes_us) < 3_600_000  # Only together are they over the limit.
    assert [shown["airtime_ms"] for shown in house.each("show")] == [sum(airtimes_us) // 1000] * 4
    assert ["meter" in event for event in house.logged("airtime")] == [False]
    assert "used up" in house.simulator.console("@4 send push")["error"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "radio", ["sx1276", "sx1262", pytest.param("cc1101", marks=pytest.mark.soak)]
)
def test_four_updates_at_once_on_a_chip_with_the_code_that_a_board_gets(house, compiled, radio):
    house = house(radio=radio, firmware=str(compiled)).install()
    update_all(house, 1_500)
    house.run(60)

    assert [shown["version"] for shown in house.each("show")] == ["9.9.9"] * 4
    assert max(error for lab in house.labs for error in slot_errors_us(lab.seen)) < 500
    assert house.logged("late") == house.logged("error") == []
    assert house.simulator.execute("result = server.board.circuit.chip.faults") == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.soak) for n in range(1, 30))]
)
def test_facs_that_open_at_any_moment_do_not_run_into_each_other(house, seed):
    """Slots of 5 s meet those of 2 s in every phase."""
    house = house(seed=seed).install()
    for place in (0, 1):
        house.order(place, "update", size=30_000)
        house.console(place, "send hourly")
        house.run((0.37 + 0.41 * seed) % 2)
    for turn in range(24):
        for place in (2, 3):
            house.order(place, "versions")
            house.console(place, "send hourly")
            house.run(0.083 * turn)
        house.run(9)

    assert all(len(errors := slot_errors_us(lab.seen)) > 24 > max(errors) for lab in house.labs)
    assert house.logged("late") == []


@pytest.mark.slow
def test_a_push_goes_between_the_slots_or_is_logged_as_late(house):
    house = house().install()
    update_all(house, 30_000)
    house.run(20)
    waits_us = []
    for _ in range(40):
        house.run(2.05)
        asked_us = house.simulator.now_us
        house.console(0, "send push")
        frames = house.run(2)
        waits_us += [seen.start_us - asked_us for _, seen in frames if seen.kind is Kind.PUSH]
    late_us = [event["by_us"] for event in house.logged("late")]

    assert len(waits_us) == 40
    assert max(waits_us) < 200_000
    assert late_us == [wait_us - 100_000 for wait_us in waits_us if wait_us > 100_000] != []
    assert {error for lab in house.labs for error in slot_errors_us(lab.seen)} == {0}


def test_a_slot_that_slow_flash_has_delayed_is_sent_and_logged(house):
    house = house(four()[:2]).install()
    update_all(house, 5_000)
    while house.run(0.01)[-1:] == [] or house.labs[0].seen[-1].at_s < 60:
        house.run(0)
    house.simulator.execute("server.keeper.now_us += 2_100_000")
    answers = [place for place, seen in house.run(2.6) if seen.kind in ANSWER]
    late = house.logged("late")

    assert sorted(answers[:2]) == [0, 1]
    assert {(event["meter"], event["kind"]) for event in late} == {(1, "response"), (2, "response")}
    house.run(100)
    assert [shown["version"] for shown in house.each("show")] == ["9.9.9"] * 2


@pytest.mark.soak
def test_a_tenth_of_the_frames_lost_each_way_stops_no_meter(house):
    house = house(four(fac_slot="end"), loss=0.1).install()
    house.run(HOUR)
    update_all(house, 8_000)
    house.run(3 * HOUR)

    assert [shown["version"] for shown in house.each("show")] == ["9.9.9"] * 4
    for lab in house.labs:
        assert lab.key
        assert_sound(lab.seen)


@pytest.mark.slow
def test_oms_meters_keep_their_slots_and_log_the_readings_that_gave_way(boot):
    meters = [
        oms_meter("oms-b", bytes([n]) * 16, meter={"equipment_id": f"ELSTR00{n * 11111111}08"},
                  interval_s=16 + 20 * (n == 1))
        for n in (1, 2, 3, 4)
    ]  # fmt: skip
    lab = boot(meters[0], others=meters[1:])
    gateways, simulator, frames = [OmsLab(lab, meter) for meter in meters], lab.simulator, []
    while simulator.now_us < 600e6:
        frame = simulator.run(60_000_000)
        gateway = gateways[frame.meter - 1]
        link = mbus.parse_wireless(mbus.strip_frame(frame.mode, frame.data))
        frames.append((frame, link.c, gateway.reader.read(link).counter))
        assert link.sender == gateway.address
        simulator.send(gateway.request(), 2500, -70)  # So all four FACs stay open.

    assert lab.logged("dropped") == []
    assert {event["kind"] for event in lab.logged("late")} == {"reading"}
    for number in (1, 2, 3, 4):
        own = [each for each in frames if each[0].meter == number]
        slots = [
            later.start_us - earlier.start_us
            for (earlier, _, _), (later, c, _) in pairwise(own)
            if c == mbus.RSP_UD
        ]
        assert len(slots) > 80
        assert set(slots) == {5_000_000}
        assert all(a[2] < b[2] for a, b in pairwise(own))
