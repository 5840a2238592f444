"""`gmeter decode` on wired frames and the commands of DSMR 2.2. "Example" means Elster's."""

import json

import pytest

from gmeter_host import mbus
from gmeter_host.files import meterfile
from helpers.decoding import causes, decode, long_frame, meaning, run, values
from helpers.examples import ELSTER_DEFAULT_KEY, KEY, frames
from helpers.running import METER_TOML

(KEY_CHANGE,), (CLOSE,), (OPEN,), (RSP_UD,) = (frames(f"example {n}") for n in (6, 9, 11, 14))
SELECT = "680B0B6853FD52785634129315330394 16"  # Example 13
SET_ADDRESS = "68060668530151017A022216"  # Example 5


def sent_to(address, frame):
    return long_frame(f"53{address:02X}{frame[6:-2].hex()}")


@pytest.mark.parametrize(
    ("line", "message", "address", "expected"),
    [
        ("E5", "ACK", None, []),
        ("10 40 01 41 16", "SND_NKE", 1, []),
        ("10 5A 01 5B 16", "REQ_UD1", 1, []),
        ("10 5B 01 5C 16", "REQ_UD2", 1, []),
        (SET_ADDRESS, "SND_UD", 1, [2]),
        ("68 03 03 68 53 01 50 A4 16", "SND_UD", 1, []),
        (SELECT, "SND_UD", 253, ["12345678"]),
    ],
)
def test_examples_without_encryption(line, message, address, expected):
    event = {"event": "rx", "start_us": 1, "end_us": 2, "mode": "wired", "frame": line}
    for result in decode([line, json.dumps(event), json.dumps({"op": "send", "frame": line})]):
        assert (result["message"], result.get("primary_address")) == (message, address)
        assert values(result) == expected


def test_each_argument_may_be_a_wired_frame():
    assert len(decode([], options=["105B015C16", "E5", SET_ADDRESS])) == 3
    assert len(decode([], options=["10", "5B", "01", "5C", "16"])) == 1


@pytest.mark.parametrize(("l_field", "data"), [(0x10, "2F2F"), (0x68, "2F" * 90)])
def test_wireless_telegram_that_starts_like_a_wired_frame(l_field, data):
    telegram = bytes.fromhex(f"{l_field:02X} 44 4468 78563412 0103 7A 01000000 {data}")
    results = decode([telegram, mbus.add_format_a(telegram)])

    assert [(each["manufacturer"], each["message"]) for each in results] == [("ZBD", "SND_NR")] * 2


def test_no_damage_to_a_wired_frame_passes():
    flips = [
        (int.from_bytes(RSP_UD) ^ 1 << n).to_bytes(len(RSP_UD)) for n in range(8 * len(RSP_UD))
    ]

    assert set(causes(decode(flips, KEY))) == {"bad CRC", "malformed"}
    assert set(causes(decode([RSP_UD[:n] for n in range(1, len(RSP_UD))], KEY))) == {"truncated"}


def test_valve_and_configuration_are_explained():
    response, close, opening = decode([RSP_UD, CLOSE, OPEN], KEY)

    assert response["records"][2]["meaning"] == "open"
    assert response["records"][3]["bits"] == ["valve", "converted volume"]
    assert [each["records"][0]["meaning"] for each in (close, opening)] == ["close", "open"]
    assert close["id"] == "12345678"


@pytest.mark.parametrize(
    "lines",
    [
        [SELECT, sent_to(0xFD, OPEN)],
        ["107BFE7916", RSP_UD, sent_to(0xFE, OPEN)],
        [RSP_UD, SET_ADDRESS, sent_to(2, OPEN)],
    ],
)
def test_address_is_followed(lines):
    assert values(decode(lines, KEY)[-1]) == [1]


@pytest.mark.parametrize(
    "lines",
    [
        [OPEN],
        [RSP_UD, sent_to(2, OPEN)],
        [SELECT, long_frame("53FD52 FF563412 FFFF FF FF"), sent_to(0xFD, OPEN)],
    ],
)
def test_without_the_address_no_value_is_shown(lines):
    result = decode(lines, KEY)[-1]

    assert result["error"].startswith("no address: key 1 fits")
    assert "--address" in result["error"]
    assert "records" not in result
    assert meaning(result, "undecided").endswith("open at ELS,12345678,51,3")


@pytest.mark.parametrize(
    "address", ["NET,12345678,51,3", "ELS,12345679,51,3", "ELS,92345678,51,3", "ELS,12345678,80,3"]
)
def test_wrong_address_gives_no_value(address):
    assert causes(decode([CLOSE], KEY, options=["--address", address])) == ["no address"]


@pytest.mark.parametrize("address", ["ELS", "ELS,12345678,256,3", "ELS,1234567,51,3"])
def test_bad_address_is_refused(address):
    assert run([CLOSE], options=["--address", address]).exit_code == 2


def test_meter_file_gives_key_and_address(tmp_path):
    (path := tmp_path / "meter.toml").write_text(METER_TOML)
    message = mbus.Message(0x5A, meterfile.load(path).address, 9, bytes.fromhex("01FD1F01"), 5)
    command = long_frame("5301" + message.seal(KEY).hex())

    assert values(decode([KEY_CHANGE, command], options=["--meter", path])[-1]) == [1]


@pytest.mark.parametrize("high_dif", ["07", "47"])
def test_key_change_opens_later_telegrams(high_dif):
    change = long_frame(f"{KEY_CHANGE[4:18].hex()}{high_dif}{KEY_CHANGE[19:-2].hex()}")
    results = decode([RSP_UD, change, RSP_UD, CLOSE], ELSTER_DEFAULT_KEY)

    assert causes(results) == ["wrong key", None, None, None]
    assert all("no tag" in value for value in values(results[1]))
    assert causes(decode([change, RSP_UD], bytes(16))) == [None, "wrong key"]


@pytest.mark.parametrize("start", ["51", "A0", "71", "5A01001005", "5A01001003", "9002014051"])
def test_no_key_is_printed_not_even_wrapped(start):
    frame = long_frame(f"5301{start}{KEY_CHANGE[7:-2].hex()}")
    for options in ([], ["--json"]):
        text = run([frame], ELSTER_DEFAULT_KEY, options=options).output.replace(" ", "").lower()

        assert "snd_ud" in text
        assert not any(part in text for part in ("03e0eed1", "5e137275", "04050607", "44556677"))


@pytest.mark.parametrize(
    ("ci", "data", "name", "value"),
    [
        ("6C", "2F2F 00 000E083C1500 000000 2F2F2F2F", "Set time", "2009-05-28T08:14:00Z"),
        ("6D", "02 050001 000000000000 2F2F2F2F", "Adjust time", -3605),
        ("6D", "01 3F0000 000000000000 2F2F2F2F", "Adjust time", None),
        ("6F", "20", "Application error", 0x20),
        ("6F", "", "Application error", 0),
        ("53", "10", "Application select", 0x10),
    ],
)
def test_data_that_is_not_records(ci, data, name, value):
    (result,) = decode([long_frame(f"5301 {ci} 7856341293153303 01000000 {data}")])

    assert [(each["name"], each["value"]) for each in result["records"]] == [(name, value)]


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("530151 7f13", ["Volume"]),
        ("530151 0c930c 085a", ["Volume, add to the readout list", "Flow temperature"]),
        ("080171 40", [0x40]),
    ],
)
def test_readout_selections_and_alarms(body, expected):
    (decoded,) = decode([long_frame(body)])

    assert (causes([decoded]), values(decoded)) == ([None], expected)
