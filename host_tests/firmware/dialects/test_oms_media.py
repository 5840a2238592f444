"""OMS meters other than gas and water, behind an adapter, and with records of the user's choice."""

from datetime import UTC, datetime
from itertools import accumulate

import pytest

from gmeter_host import mbus
from gmeter_host.errors import InputError
from gmeter_host.mbus import sitp
from gmeter_host.mbus.records import split
from helpers.decoding import decode, meaning, values
from helpers.examples import KAMSTRUP, KAMSTRUP_KEY, KEY, application_data, examples, frames
from helpers.lab import MINUTE
from helpers.oms_lab import (
    ALLOCATOR,
    GATEWAY,
    HEAT,
    P5_RECORDS,
    PROFILES,
    oms_meter,
    pass_due_date,
)
from helpers.running import gmeter

ONE_WAY = {"bidirectional": False}
APPLICATION_KEY = bytes.fromhex("08154711" * 4)


def records_in(data):
    return [each for each in split(data) if not each.is_filler]


def key_of(clause):
    return bytes.fromhex(examples(clause)[0]["key"])


def address(manufacturer, number, version, medium, **more):
    identity = {"manufacturer": manufacturer, "id": number, "version": version}
    return identity | {"medium": medium, "index": 0} | more


def test_n_2_4_an_adapter_answers_for_its_meter(oms):
    lab = oms(oms_meter("oms-b", adapter="RAD 11223344 03", counter=2738))
    request, response = frames("N.2.4")
    lab.next()

    assert lab.ask(request).frame == response


def test_n_8_and_p_12_an_adapter_acknowledges_with_a_long_header(oms):
    adapter = {"key": key_of("N.8"), "adapter": "HYD 43886102 29 07"}
    meter = address("QDS", "92752244", 0, "water")
    lab = oms(oms_meter("oms-a", meter=meter, max_adjust_s=60, **adapter))
    lab.next()
    assert lab.ask(frames("N.8")[0]).frame == frames("N.8")[1]

    lab = oms(oms_meter("oms-a", meter=address("HYD", "92752244", 0x29, "water"), **adapter))
    lab.next()
    assert [lab.ask(frames("P.11")[0]).frame] == frames("P.12")


def test_an_adapter_takes_nothing_for_another_meter(oms):
    lab = oms(oms_meter("oms-b", meter={"id": "12345679"}, adapter="RAD 11223344 03"))
    lab.next()

    assert lab.ask(frames("N.2.4")[0]) is None
    assert "not for its meter" in lab.logged("dropped")[0]["reason"]


def test_n_6_acc_nr_comes_between_readings_that_are_partly_encrypted(oms):
    settings = {"adapter": "QDS 11223344 55", "ell": True, "acc_nr": 15, "interval_s": 16}
    records = "0B6E 426C 4B6E | 0CFD10=78563412"
    lab = oms(
        oms_meter(
            "oms-a",
            meter=ALLOCATOR,
            records=records,
            due_month=4,
            access=0xF8,
            **settings | ONE_WAY,
        )
    )
    pass_due_date(lab, "2007-04-30", 23456, 1234)
    lab.console("status raise power-low")
    seen = [lab.next() for _ in range(126)]  # Until the two access numbers are the example's

    assert [each.link.c for each in seen[:32]] == ([mbus.SND_NR] + [mbus.ACC_NR] * 15) * 2
    assert [seen[-1].frame, lab.window().frame] == frames("N.6.2") + frames("N.6.3")


def test_table_p_7_is_an_allocators_usual_reading(oms):
    settings = {"adapter": "QDS 11223344 55 08", "due_month": 4, "access": 0}
    lab = oms(oms_meter("oms-a", meter=ALLOCATOR, **settings | ONE_WAY))
    pass_due_date(lab, "2007-04-30", 23456, 1234)
    lab.console("status raise power-low")

    assert [lab.window().frame] == frames("P.7")


def test_n_9_an_allocator_answers_in_binary(oms):
    meter = address("TCH", "12345678", 0x8F, "allocator")
    lab = oms(oms_meter("oms-a", meter=meter, records="036E 426C 436E"))
    pass_due_date(lab, "2009-12-31", 23456, 12345)
    lab.window()

    def asked(c, ci):
        payload = mbus.Message(ci, lab.address, 2).seal()
        link = mbus.WirelessFrame(c, GATEWAY, payload, mbus.Ell(0x84, 0x15))
        return lab.ask(mbus.add_format_a(bytes(link))).frame

    assert [asked(mbus.REQ_UD2, mbus.CI_TO_METER), asked(mbus.SND_UD2, 0x60)] == frames("N.9")


def test_table_p_5_from_a_heat_meter(oms):
    meter = oms_meter(
        "oms-a", key_of("P.5"), meter=HEAT, records=P5_RECORDS, access=0x26, **ONE_WAY
    )
    lab = oms(meter)
    pass_due_date(lab, "2007-12-31", "5203.509", "10261.538")
    lab.console("flow 0.001187")

    assert [lab.window().frame] == frames("P.5")


def test_a_heat_meter_can_send_the_telegram_of_a_real_kamstrup(oms):
    """It is printed with access number D2h, but was encrypted with C6h."""
    records = "0422=BA110000 0414 043B 02FD17 0259=A50A 026C 426C 4414 040F 025D=AF0A"
    records += " 04FF07=06000000 04FF08=02000000 440F"
    meter = address("KAM", "60634396", 0x13, "heat")
    settings = {"records": records, "due_month": 5, "access": 0xC6}
    lab = oms(oms_meter("oms-a", KAMSTRUP_KEY, meter=meter, **settings | ONE_WAY))
    pass_due_date(lab, "2013-05-31", "0.02", "0.02")
    for line in ("clock set 2013-06-19T12:00", "status raise 4", "status raise error-12"):
        lab.console(line)

    assert mbus.strip_format_a(lab.window().frame).hex().upper() == KAMSTRUP.replace("7AD2", "7AC6")


def test_a_heat_meters_usual_values_agree_with_each_other(oms):
    lab = oms(oms_meter("oms-b", meter=HEAT | {"index": "3.6", "flow": "0.036"}))
    (result,) = decode([lab.window().frame], KEY)
    energy_wh, volume_m3, _, due, flow_m3_h, power_w, hot, cold, _ = values(result)

    assert (energy_wh, power_w, due) == (1e6, 10_000, "2007-12-31")
    assert volume_m3 == pytest.approx(3.6e6 / 4186 / (hot - cold), abs=0.001)
    assert flow_m3_h == pytest.approx(volume_m3 / 100, abs=0.001)


def test_an_index_rolls_over_and_a_flow_that_does_not_fit_is_marked_invalid(oms):
    meter = {"medium": "water", "index": "12.345", "flow": 1}
    lab = oms(oms_meter("oms-a", meter=meter, records="0A13 0113 093B 013B 023B"))
    found = [each.data.hex() for each in records_in(lab.window().message.data)]

    assert found == ["4523", f"{12345 % 128:02x}", "ff", "80", "e803"]


@pytest.mark.parametrize(
    ("dialect", "medium", "words"),
    [
        ("oms-a", "heat", "12 months from 7.000 to 7.000 GJ"),
        ("oms-b", "electricity", "12 months from 7.000 to 7.000 kWh"),
        ("oms-d", "allocator", "12 months from 7 to 7 units"),
    ],
)
def test_each_medium_has_its_profile_through_an_adapter(oms, dialect, medium, words):
    lab = oms(oms_meter(dialect, meter={"medium": medium, "index": 7}, adapter="RAD 11223344 03"))
    assert lab.next().message.meter == lab.address

    assert words in str(lab.profile()[-1].present)
    assert lab.ask(lab.command(0x53, b"\xf0", mbus.SND_UD2)).message.header.ci == 0x6F  # An error


def test_n_10_a_demand_is_repeated_until_its_ack_and_then_offers_a_window(oms):
    meter = address("ZYX", "38546816", 25, "water")
    lab = oms(oms_meter("oms-a", meter=meter, adapter="WEP 08154711 11", ell=True, access=0x50))
    demand, ack = frames("N.10")
    lab.console("send access-demand")
    assert lab.next().link.c == mbus.ACC_DMD
    lab.ask(ack)  # With the next frame's number
    assert "access number" in lab.logged("dropped")[0]["reason"]

    assert lab.next().frame == demand
    lab.simulator.send(ack, 2500, -70)
    offer = lab.next(6)
    assert (offer.link.c, offer.link.ell) == (mbus.ACC_NR, mbus.Ell(0x80, 0x51))
    assert {each.link.c for each in lab.watch(20 * MINUTE)} == {mbus.SND_NR}


@pytest.mark.parametrize("dialect", PROFILES)
def test_a_demand_that_nobody_answers_ends_and_one_needs_a_window(oms, dialect):
    lab = oms(oms_meter(dialect))
    lab.console("send access-demand")

    assert [lab.next().link.c for _ in range(7)] == [mbus.ACC_DMD] * 6 + [mbus.SND_NR]
    lab.console("set mode c")
    assert "listens" in lab.simulator.console("send access-demand")["error"]


def test_n_13_taf7_has_the_index_of_every_eight_seconds(oms):
    printed = records_in(application_data("N.13"))
    exports = [f"{each.header.hex()}={(each.lvar + each.data).hex()}" for each in printed]
    records = f"0E02 {exports[1]} CD016D CE0103 CD018313 {exports[5]} {exports[6]} C10174 02FD971D"
    meter = address("OMG", "12345678", 1, "electricity")
    settings = {"records": records, "interval_s": 380, "spacing": "fixed", "access": 9}
    start = datetime(2023, 12, 1, tzinfo=UTC)
    lab = oms(oms_meter("oms-b", meter=meter, counter=2738, **settings | ONE_WAY), start=start)
    lab.next()
    lab.console("clock set 2023-12-01T12:00:08")  # The next frame is 3 s after a value.
    lab.watch(5)
    for wh in reversed(list(accumulate(printed[4].data[2:], int.__sub__, initial=1995))):
        lab.console(f"index {wh / 1000}")
        lab.watch(8 if wh < 1995 else 5)
    lab.console("index 1.996")

    assert [lab.next().frame] == frames("N.13")


def test_taf7_follows_the_flow_through_a_clock_step_and_a_power_cut(oms):
    meter = {"medium": "electricity", "index": 5, "flow": "0.9"}  # 2 Wh in 8 s
    lab = oms(oms_meter("oms-b", meter=meter))

    def steps():
        return list(records_in(lab.window().message.data)[4].data[2:])

    assert steps() == [2] * 46
    lab.console("flow 1.8")
    lab.console("clock shift -800")
    lab.watch(83)
    assert steps() == [4] * 10 + [2] * 36
    lab.simulator.power_cut()
    assert steps() == [0] * 46  # The index waits at the end of its reserve.


def breaker(oms, keys=None, **options):
    meter = address("XYZ", "12345678", 0x55, "breaker")
    keys = {"application": APPLICATION_KEY.hex()} if keys is None else keys
    lab = oms(oms_meter("oms-b", meter=meter, keys=keys, access=0x75, counter=2739), **options)
    lab.next()
    return lab


def payload(clause):
    """Annex N's breaker always listens, and says so in the ELL before this."""
    return mbus.parse_wireless(mbus.strip_format_a(frames(clause)[0])).payload


def test_n_12_a_breaker_obeys_sitp_and_keeps_its_state_and_key_counter(oms):
    lab = breaker(oms)
    assert lab.seen[0].link.payload == payload("N.12.1")
    assert lab.ask(frames("N.12.2")[0]).link.payload == payload("N.12.3")
    assert lab.ask(frames("N.12.2")[0]).status == 0  # A repetition
    assert [each["connected"] for each in lab.logged("breaker")] == [False]

    lab.simulator.power_cut()
    assert meaning(decode([lab.next().frame], KEY)[0], "value") == "disconnected"
    lab.console("factory-reset")
    lab.next()
    replay = lab.command(sitp.CI_COMMAND, application_data("N.12.2"), mbus.SND_UD2)
    assert lab.ask(replay).message.data[-1] == 0x24
    assert lab.show()["connected"]


def test_n_12_4_a_breaker_without_that_key_says_so(oms):
    lab = breaker(oms, keys={})

    assert lab.ask(frames("N.12.2")[0]).link.payload == payload("N.12.4")
    assert meaning(decode([lab.seen[-1].frame], KEY)[0], "SITP status").startswith("unknown key")


def test_a_faulty_sitp_block_is_named_and_switches_nothing(oms):
    lab, off = breaker(oms), sitp.SWITCH + b"\0"
    good = sitp.secured(APPLICATION_KEY, 1, off)

    def signed(middle):
        content = good[:4] + middle + off
        return content + mbus.ciphers.cmac(APPLICATION_KEY, content)[:8]

    for status, block in {
        0x11: bytes(sitp.Block(content=good)) * 2,
        0x14: sitp.Block(recipient=1, content=good),
        0x15: sitp.Block(structure=0x33, content=good),
        0x16: sitp.Block(control=0, content=good),
        0x17: sitp.Block(content=good[:17]),
        0x19: sitp.Block(key_version=1, content=good),
        0x20: sitp.Block(content=sitp.secured(APPLICATION_KEY, 1, sitp.SWITCH + b"\2")),
        0x23: sitp.Block(content=signed(b"\1" + sitp.NOW[1:] + sitp.MBUS)),
        0x26: sitp.Block(content=sitp.secured(KEY, 1, off)),
        0x27: sitp.Block(content=signed(sitp.NOW + b"\3")),
    }.items():
        assert lab.ask(lab.command(sitp.CI_COMMAND, bytes(block))).status == 0x02
        assert lab.ask(lab.request()).message.data[-1] == status
    assert lab.error_after(lab.command(sitp.CI_COMMAND, b"\x05\x00")) == 0x15
    assert lab.ask(lab.request()).present.is_connected


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"adapter": "RAD 1122"}, "adapter must be the maker, 8 digits"),
        ({"records": ""}, "records must be record headers"),
        ({"records": "0C13 | 046D | 026C"}, "records must be record headers"),
        ({"records": "0C13, 046D"}, "record 1 is not whole bytes"),
        ({"records": "0C13 0C06"}, "medium gas has no value for record 2"),
        ({"records": "0C78=4433"}, "record 1 is not a DIB and a VIB"),
        ({"records": "0C13 " * 30}, "180 bytes"),
        ({"meter": {"medium": "breaker"}}, "oms-b for a breaker"),
        ({"meter": {"medium": "allocator", "flow": "a.csv"}}, "flow must be a number"),
        ({"meter": {"medium": "heat", "cold_index": 1}}, "cold_index is unknown"),
    ],
)
def test_a_mistake_in_the_meter_file_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        oms_meter("oms-a", **settings)


@pytest.mark.parametrize("dialect", PROFILES)
def test_the_longest_records_fit_in_an_answer_through_an_adapter(oms, dialect):
    records = "0C13 " * 26 + "0113 | 0C13 0C13 0113"
    lab = oms(oms_meter(dialect, records=records, adapter="RAD 11223344 03"))
    lab.next()

    assert len(records_in(lab.ask(frames("N.2.4")[0]).message.data)) == 30


@pytest.mark.parametrize(
    ("medium", "orders", "words"),
    [
        pytest.param(
            "heat", ["profile"], ["342 kWh; 9.826 m3", "1.234 GJ"], marks=pytest.mark.soak
        ),
        pytest.param("electricity", [], ["Last reading     1.2340 kWh"], marks=pytest.mark.soak),
        ("breaker", ["disconnect"], ["SITP confirms", "Last reading     disconnected"]),
    ],
)
@pytest.mark.slow
def test_the_virtual_gateway_serves_them_through_an_adapter(tmp_path, medium, orders, words):
    meter, scenario, trace = (tmp_path / name for name in ("m.toml", "s.toml", "t.jsonl"))
    meter.write_text(
        f"""[meter]
        equipment_id = "XXXXX0123456789YY"
        manufacturer = "NET"
        dialect = "oms-b"
        medium = "{medium}"
        index = 1.234
        flow = 0
        [keys]
        default = "{KEY.hex()}"
        application = "{APPLICATION_KEY.hex()}"
        [oms]
        adapter = "RAD 11223344 03"
        acc_nr = 1"""
    )
    steps = ['console = "send access-demand"', *(f'e_meter = "{each}"' for each in orders)]
    scenario.write_text("hours = 1\n" + "".join(f"[[step]]\n{each}\n" for each in steps))
    done = gmeter("sim", scenario, "--meter", meter, "--trace", trace)

    assert done.returncode == 0, done.stderr
    for each in ("ACK: the demand is noted", "ACC_NR", "Orders waiting   none", *words):
        assert each in done.stdout
    assert gmeter("decode", trace, "--meter", meter).returncode == 0
