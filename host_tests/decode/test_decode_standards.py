"""Each example telegram gives the values that are printed beside it."""

import pytest

from helpers.decoding import causes, decode, long_frame, meaning, values
from helpers.examples import (
    ANNEX_N,
    ELSTER_DEFAULT_KEY,
    KAMSTRUP,
    KAMSTRUP_KEY,
    KEY,
    examples,
    frames,
)
from helpers.vectors import STANDARDS

GAS = [28504.27, "2008-05-31T23:50:00", 0]
HCA = [1234, "2007-04-30", 23456]
HEAT = [2850427e3, 703.476, 1445419e3, "2007-12-31", 0.127, 329.7, 44.3, 25.1, 0]  # Energy in Wh.
MAY_28 = "2009-05-28T08:14:00"
PRINTED = {  # The meter, and the values of each telegram.
    "P.1": ("ELS 12345678", GAS),
    "P.2": ("ELS 12345678", GAS),
    "P.4": ("HYD 92752244", [2850.427, 0.127, 1445.419, "2007-12-31", 0]),
    "P.5": ("HYD 12345678", HEAT),
    "P.6": ("HYD 12345678", HEAT),
    "P.7": ("QDS 55667788", [*HCA, 25]),
    "P.8": ("QDS 55667788", [*HCA, 25]),
    "P.10": ("ELS 12345678", []),
    "P.11": ("HYD 92752244", [60 + 50]),
    "P.12": ("HYD 92752244", []),
    "P.14": ("TCH 12345678", [12345, "2009-12-31", 23456]),
    "P.16": ("QDS 11223344", []),
    "N.2.3": ("ELS 12345678", GAS),
    "N.2.4": ("ELS 12345678", [], GAS),
    "N.2.5": ("ELS 12345678", GAS[:2]),
    "N.2.6": ("ELS 12345678", GAS),
    "N.6.2": ("QDS 55667788", []),
    "N.6.3": ("QDS 55667788", [*HCA, 12345678]),
    "N.6.4": ("QDS 55667788", [*HCA, 12345678, 11223344]),
    "N.7": ("ELS 12345678", []),
    "N.8.2": ("QDS 92752244", [110], []),
    "N.9": ("TCH 12345678", [12345, "2009-12-31", 23456], [1]),
    "N.10": ("ZYX 38546816", [], []),
    "N.11": ("QDS 11223344", []),
    "N.12": ("XYZ 12345678", [1], [0], [0], []),
    "example 7": (None, [MAY_28]),
    "example 8": (None, [MAY_28, 0]),
    "example 9": ("ELS 12345678", [0]),
    "example 10": (None, [MAY_28, 1]),
    "example 11": ("ELS 12345678", [1]),
    "example 14": ("ELS 12345678", ["ABCD1234567891234", 1.230, 1, 6]),
    "example 15": ("ELS 12345678", [MAY_28, "00XYZ001234567809", MAY_28, 12.30, 0, 3]),
}
MONTHS = [347.950, 351.889, 355.023, 358.491, 362.701, 365.879, 371.289, 373.119, 375.105]
MONTHS += [377.569, 381.672]

# From chapter 5 of the same thesis as `KAMSTRUP`
KAMSTRUP_DECRYPTED = (
    "5E442D2C9643636013047AD21050052F2F0422BA11000004140F000000043B0000"
    "000002FD1700100259A50A026CB316426CBF1544140F000000040F02000000025D"
    "AF0A04FF070600000004FF0802000000440F020000002F2F2F2F2F2F2F"
)
KAMSTRUP_VALUES = [4538, 0.15, 0, 4096, 27.25, "2013-06-19", "2013-05-31", 0.15, 20e6, 27.35]
KAMSTRUP_VALUES += [6, 2, 20e6]
TECHEM = "32446850633481346980A0919F1DF800D0282901600CAE0C152000343A39232806" + "00" * 21


def key_of(example):
    return bytes.fromhex(example.get("key", KEY.hex()))


@pytest.mark.parametrize("clause", PRINTED)
def test_printed_values(clause):
    meter, *expected = PRINTED[clause]
    for example, printed in zip(examples(clause), expected, strict=True):
        for frame in filter(None, map(example.get, ("frame", "frame_before_encryption"))):
            (result,) = decode([frame], key_of(example), options=["--address=ELS,12345678,51,3"])

            assert values(result) == printed
            assert meter == (f"{result['manufacturer']} {result['id']}" if "id" in result else None)


def test_no_example_is_left_out():
    clauses = [*PRINTED, "N.3", "N.4", "N.5", "N.13", "example 6"]

    assert sum(len(examples(each)) for each in clauses) == len(STANDARDS["frames"] + ANNEX_N)


@pytest.mark.parametrize("clause", ["N.3", "N.4", "N.5"])
def test_fragmented_water_meter(clause):
    *before, result = decode(frames(clause), KEY)
    profile = result["records"][5]

    assert [values(each) for each in before] == [[]] * 5
    assert values(result)[:5] == [411.979, "2013-08-18", 383.294, "2012-01-01", 345.290]
    assert (profile["profile"], profile["totals"]) == ("signed differences", MONTHS)
    assert profile["times"] == [f"2012-{month:02}-01T00:00:00" for month in range(2, 13)]


@pytest.mark.parametrize(
    ("clause", "status"),
    [
        ("P.7", "power low"),
        ("P.16", "RSSI -66 dBm"),
        ("N.6.2", "power low"),
        ("N.8.2", "application error"),
        ("example 14", "application error, manufacturer's bits 80h (in DSMR 2.2: valve alarm)"),
        ("example 15", "power low"),
    ],
)
def test_status_byte(clause, status):
    assert meaning(decode(frames(clause), KEY)[-1], "status") == status


@pytest.mark.parametrize(
    "example",
    [e for e in STANDARDS["frames"] + ANNEX_N if "key" in e and "fragment" not in e["name"]],
    ids=lambda example: example["source"],
)
def test_wrong_key_is_named(example):
    (result,) = decode([example["frame"]], ELSTER_DEFAULT_KEY)

    assert result["cause"] == "wrong key"
    assert "records" not in result


@pytest.mark.parametrize("clause", ["P.1", "N.2.3", "N.2.6", "example 9", "example 15"])
def test_no_key(clause):
    assert causes(decode(frames(clause))) == ["no key"]


@pytest.mark.parametrize("clause", ["P.7", "P.8"])
def test_plain_part_needs_no_key(clause):
    (result,) = decode(frames(clause))

    assert values(result) == [25]
    assert result["unread"] == "no key for the 16 encrypted bytes"


def test_kamstrup_as_printed_is_right_where_the_access_number_does_not_reach():
    """It is printed with D2h, but only C6h in the IV gives plain bytes 8 to 15 as printed."""
    (result,) = decode([KAMSTRUP], KAMSTRUP_KEY)

    assert [values(result)[0], *values(result)[-10:]] == [4538, *KAMSTRUP_VALUES[-10:]]
    assert all(value in KAMSTRUP_VALUES for value in values(result))
    assert "access number 198 in the IV, not 210" in result["warnings"][0]


@pytest.mark.parametrize(
    ("line", "keys"),
    [(KAMSTRUP.replace("7AD2", "7AC6"), [KAMSTRUP_KEY]), (KAMSTRUP_DECRYPTED, [])],
    ids=["encrypted", "decrypted"],
)
def test_kamstrup(line, keys):
    (result,) = decode([line], *keys)

    assert (result["manufacturer"], result["id"]) == ("KAM", "60634396")
    assert meaning(result, "status") == "temporary error"
    assert values(result) == KAMSTRUP_VALUES
    assert [result["records"][n]["unit"] for n in (0, 8, 12)] == ["h", "J", "J"]


@pytest.mark.parametrize("line", [TECHEM, TECHEM[:-6]], ids=["as printed", "as long as L says"])
def test_techem(line):
    (result,) = decode([line])

    assert (result["manufacturer"], result["id"]) == ("TCH", "34813463")
    assert [(r["name"], r["value"]) for r in result["records"]] == [
        ("Manufacturer-specific data", TECHEM[22:-6])
    ]


@pytest.mark.parametrize(
    ("records", "member", "expected"),
    [
        # EN 13757-3 tables I.11 and I.12, and then the same as decrements.
        ("84046D00204111 8B0415003012 8D04951F056901030211", "totals", [12300.3, 12300.5, 12301.6]),
        ("84046D00204111 8B0415003012 8D04951F05A901030211", "totals", [12299.7, 12299.5, 12298.4]),
        ("8D04951F056901030211", "totals", None),
        ("8B0415003012 8D04951F056101C8FF01", "totals", [12320, None, None]),
        ("8B0415003012 8D04951F05E101FE0380", "totals", [12299.8, 12300.1, None]),
        (  # Tables I.9 and I.10.
            "8680016D0000A0411135 8D9001831E0A04FEA0860100D0FB0100",
            "times",
            ["2010-02-01T00:00:00", "2010-03-01T00:00:00"],
        ),
        ("82046C9F11 8D04931F0431FE0102", "times", ["2012-02-29T00:00:00", "2012-03-31T00:00:00"]),
        ("82046C8111 8D04931F0411FE0102", "times", ["2012-07-01T00:00:00", "2013-01-01T00:00:00"]),
    ],
)
def test_compact_profiles(records, member, expected):
    (result,) = decode([long_frame("0801 72 7856341293153303 01000000" + records)])

    assert result["records"][-1][member] == expected
