"""Requirements of chapters 3 to 9 and 11 that the tests by subject leave out."""

from dataclasses import replace
from datetime import timedelta
from itertools import pairwise, product

import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from gmeter_host import mbus
from gmeter_host.mbus import update
from gmeter_host.partners.emeter import Kind
from gmeter_host.sim.world.air import Burst
from helpers.lab import ANSWER, E_METER, HOUR, HOURLY, MINUTE, OTHER_KEY, START, meter_file
from helpers.vectors import DEFAULT_KEY, FUAK, USER_KEY

STRANGER = mbus.Address("99887766", "ABC", 0x51, 0x31)
TABLE_5 = {(0x40, 0x80), (0x5B, 0x80), (0x43, 0x5B), (0x53, 0x6C), (0x06, 0x80)}
STATUS, EQUIPMENT_ID, TIME_STAMP = "04fd17", "0d78", "466d"  # Tables 26, 27 and 29
PROFILE = {"86046d", "8d04931f"}  # Tables 30 and 32
DAILY_LIST = {STATUS, EQUIPMENT_ID, *PROFILE}


@pytest.fixture
def meter(boot):
    """Bound and keyed, with as many FACs and frames as a test needs."""
    return boot(meter_file({"fac_credits": "unlimited"}, {"shielded": True})).install()


def headers(seen):
    return {record.header.hex() for record in seen.report.records}


def key_record(lab, kcc, key_data):
    """Table 44, around any key data."""
    counter = kcc.to_bytes(4, "big")
    sealed = AESGCM(DEFAULT_KEY).encrypt(lab.address.short_id + counter, key_data, b"")[:-8]
    return bytes([0x0D, 0xFD, 0x19, 4 + len(sealed)]) + counter + sealed


def test_3_1_5_1_rebinding_to_the_same_e_meter_frees_no_fac(boot):
    lab = boot().install()
    lab.bind()
    lab.end_fac()
    lab.until(*HOURLY)
    assert lab.ask(lab.request())
    lab.end_fac()

    assert not lab.until(*HOURLY).header.offers_window


def test_4_1_pairs_outside_table_5_are_refused(meter):
    c_fields = (0x00, 0x06, 0x08, 0x40, 0x43, 0x44, 0x46, 0x47, 0x48, 0x53, 0x5A, 0x5B)
    data = {0x5B: mbus.read_versions(), 0x6C: mbus.set_time(START), 0x6D: b"", 0x80: b""}
    for c, ci in sorted(set(product(c_fields, data)) - TABLE_5):
        meter.window()

        assert f"C {c:02X}h with CI {ci:02X}h" in meter.why_dropped(meter.frame(c, ci, data[ci]))


def test_table_5a_keys_and_status_reset_are_answered_with_the_daily_list(meter):
    meter.window()
    answers = [
        meter.ask(meter.key_change(OTHER_KEY)),
        meter.ask(meter.key_change(FUAK, key_id=1)),
        meter.ask(meter.control(mbus.clear_status(1))),
    ]

    assert [(seen.header.c, seen.header.ci, seen.key, headers(seen)) for seen in answers] == [
        (0x08, 0x7A, OTHER_KEY, DAILY_LIST)
    ] * 3


def test_4_2_2_only_cnf_ir_has_its_sender_noted(meter):
    meter.window()

    assert meter.ask(meter.request(sender=STRANGER)).kind is Kind.RESPONSE
    assert meter.ask(meter.time_set(meter.now, sender=STRANGER)).kind is Kind.ACK
    assert meter.show()["e_meter"] == E_METER.id


def test_4_2_2_every_field_of_the_short_id_must_match(meter):
    for field in ({"id": "23456788"}, {"manufacturer": "NEU"}, {"version": 0}, {"device_type": 7}):
        meter.window()

        target = replace(meter.address, **field)
        assert "another address" in meter.why_dropped(meter.request(target=target))


def test_6_2_1_footnote_3_daylight_saving_fields_are_ignored(meter):
    for time in ("00004db01700", "40404db01740"):  # The example, and the same with +1 h in force
        meter.window()
        data = bytes.fromhex(f"00 {time} 000000 2f2f2f2f")
        assert meter.ask(meter.frame(0x53, 0x6C, data)).kind is Kind.ACK

        assert meter.show()["clock"].startswith("2013-07-16T13:00:0")
        meter.end_fac()


def test_6_3_each_message_has_its_own_records_and_no_others(boot):
    lab = boot(start=START.replace(hour=23)).install()
    lab.console("status raise tamper-case")
    frames = lab.watch(HOUR + 10 * MINUTE)
    lab.window()
    frames.append(lab.ask(lab.request()))

    expected = {
        Kind.FIVE_MINUTE: {"4c13", TIME_STAMP},
        Kind.HOURLY: PROFILE,
        Kind.DAILY: DAILY_LIST,
        Kind.PUSH: {STATUS, EQUIPMENT_ID, TIME_STAMP},
        Kind.RESPONSE: DAILY_LIST,
    }
    assert {seen.kind: headers(seen) for seen in frames} == expected


def test_6_3_1_answer_has_just_the_selected_records(meter):
    meter.window()
    answer = meter.ask(meter.control(bytes.fromhex("08fd0d 08fd0e")))  # Example B1.2

    assert headers(answer) == {"0dfd0d", "0dfd0e"}


def test_6_4_2_1_no_property_is_empty(meter):
    meter.window()
    versions = meter.ask(meter.control(mbus.read_versions())).report.versions
    values = [line.split("=")[1] for text in versions.values() for line in text.splitlines()]

    assert [bool(value.strip()) for value in values] == [True] * 7


def test_6_5_default_key_opens_no_message(meter):
    meter.window()

    assert "wrong key" in meter.why_dropped(meter.request(key=DEFAULT_KEY))


def test_table_43_reserved_key_ids_and_other_key_sizes_are_refused(meter):
    meter.keys.append(OTHER_KEY)
    meter.window()
    for key_data in (b"\x02\x10", b"\x03\x10", b"\x00\x0f", b"\x00\x18" + bytes(8)):
        record = key_record(meter, 2, key_data + OTHER_KEY)

        assert meter.ask(meter.control(record, sealed=False)).key == USER_KEY
        assert meter.show()["kcc"] == 1
    record = key_record(meter, 2, b"\x00\x10" + OTHER_KEY)
    assert meter.ask(meter.control(record, sealed=False)).key == OTHER_KEY


def test_6_5_1_a_message_changes_one_key_only(meter):
    meter.window()
    both = key_record(meter, 2, b"\x00\x10" + OTHER_KEY) + key_record(meter, 3, b"\x01\x10" + FUAK)

    assert "only record" in meter.why_dropped(meter.control(both, sealed=False))
    assert meter.show()["kcc"] == 1


def test_6_5_1_kcc_starts_at_0(boot):
    lab = boot()
    lab.keys.append(USER_KEY)
    lab.bind()
    records = [key_record(lab, kcc, b"\x00\x10" + USER_KEY) for kcc in (0, 1)]

    assert [lab.ask(lab.control(record)).key for record in records] == [None, USER_KEY]


def test_6_5_2_without_a_key_mode_0_serves_all_but_control(boot):
    lab = boot()
    lab.bind()
    assert lab.ask(lab.request()).kind is Kind.RESPONSE
    lab.send(lab.link_reset())
    assert lab.watch(30, *ANSWER) == []

    for data in (mbus.clear_status(1), mbus.read_versions(), update.READ_STATUS, update.CANCEL):
        lab.window()
        assert "must be in mode 9" in lab.why_dropped(lab.control(data))
    lab.watch(5 * MINUTE)
    assert {(seen.mode, seen.counter) for seen in lab.seen} == {("T", None), ("C", None)}


def test_6_5_2_with_a_key_each_command_has_one_mode(meter):
    for mode, make in (
        (9, lambda: meter.request(sealed=False)),
        (9, lambda: meter.link_reset(sealed=False)),
        (9, lambda: meter.time_set(meter.now, sealed=False)),
        (9, lambda: meter.control(mbus.clear_status(1), sealed=False)),
        (9, lambda: meter.control(update.CANCEL, sealed=False)),
        (0, lambda: meter.key_change(OTHER_KEY, sealed=True)),
        (0, lambda: meter.confirmation(sealed=True)),
    ):
        meter.window()

        assert f"must be in mode {mode}" in meter.why_dropped(make())


def test_8_1_display_on_the_hour_is_the_hourly_value(boot):
    lab = boot(meter_file(flow="36")).install()  # Ten litres a second
    lab.watch(HOUR - lab.simulator.now_us / 1e6)
    display = lab.show()["display"]
    report = lab.until(*HOURLY).report

    assert report.time == START + timedelta(hours=1)
    assert (display.split()[0], str(report.value)) == ("37.234", "37.234")


def test_9_6_button_starts_another_half_hour(boot):
    lab = boot()
    lab.console("button")
    lab.watch(45 * MINUTE)
    lab.console("button")
    times = [seen.at_s for seen in lab.watch(HOUR, Kind.INSTALLATION_REQUEST)]

    assert [round(later - earlier) for earlier, later in pairwise(times)] == [60] * 29


def test_11_1_random_listening_time_has_steps_of_half_a_millisecond(meter):
    delays_us = set()
    for _ in range(80):
        meter.simulator.busy(3_000, -60)
        meter.console("send push")
        asked_us = meter.simulator.now_us
        delays_us.add(meter.until(Kind.PUSH).start_us - asked_us)

    assert [later - earlier for earlier, later in pairwise(sorted(delays_us))] == [500] * 10


def test_11_1_retries_fall_at_random_in_the_rest_of_the_window(meter):
    meter.watch(HOUR - MINUTE)
    meter.simulator.busy(4 * HOUR * 10**6, -60)
    delays = [seen.at_s % HOUR for seen in meter.watch(4 * HOUR, *HOURLY)]
    tries = [event["at_us"] for event in meter.logged("busy") if event["kind"] == "hourly"]

    assert [MINUTE <= delay < 10 * MINUTE for delay in delays] == [True] * 4
    assert len({round(later - earlier, -5) for earlier, later in pairwise(tries)}) > 10


@pytest.mark.parametrize("radio", ["sx1276", "sx1262", "cc1101"])
def test_11_1_channel_is_measured_over_200_khz(boot, radio):
    lab = boot(radio=radio)

    def waits_for(offset_hz):
        lab.watch(1)
        now_us = lab.simulator.now_us
        lab.simulator.radiate(Burst(now_us, now_us + 50_000, 868_950_000 + offset_hz, -60))
        lab.console("send push")
        return lab.until(Kind.PUSH).start_us > now_us + 50_000

    offsets_hz = (-121_000, -80_000, 80_000, 121_000)
    assert [waits_for(offset_hz) for offset_hz in offsets_hz] == [False, True, True, False]
