"""CSV files of readings, as spreadsheets and portals save them."""

import re
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gmeter_host.errors import InputError
from gmeter_host.files import meterfile, replay
from gmeter_host.files.userfile import Table
from helpers.running import METER_TOML, assert_refused, gmeter

# Across midnight, on days that could be months
TIMES = [datetime(2025, 3, 4, 23, 50) + timedelta(minutes=5 * row) for row in range(5)]
VALUES = [Decimal(text) for text in ("1234.567", "1234.6", "1234.6", "1235", "1235.042")]
ISO = "{t:%Y-%m-%d %H:%M}"
US = "{t.month}/{t.day}/{t.year}"


def at(*fields):
    return int((datetime(*fields) - datetime(2000, 1, 1)).total_seconds())


EXPECTED = [(at(*t.timetuple()[:6]), int(v * 10**6)) for t, v in zip(TIMES, VALUES, strict=True)]


def written(row, header="", footer=""):
    """In `row`, p and c are the reading with a point and a comma, and P and C have thousands."""
    lines = [header] if header else []
    for n, (t, v) in enumerate(zip(TIMES, VALUES, strict=True), 1):
        serial = (t - datetime(1899, 12, 30)) / timedelta(days=1)
        swapped = str.maketrans(".,", ",.")
        cells = {
            "p": v,
            "c": str(v).translate(swapped),
            "P": f"{v:,}",
            "C": f"{v:,}".translate(swapped),
            "litres": int(v * 1000),
            "use": v - VALUES[max(n - 2, 0)],
            "serial": serial,
            "day": int(serial),
            "part": serial % 1,
            "serial_c": str(serial).translate(swapped),
            "unix": int(t.replace(tzinfo=UTC).timestamp()),
            "cet": t + timedelta(hours=1),
            "est": t - timedelta(hours=5),
        }
        lines.append(row.format(t=t, n=n, **cells))
    return "\n".join([*lines, footer])


@pytest.fixture
def read(tmp_path):
    def read(content, quantity="gas", **options):
        path = tmp_path / "house.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        meter = replay.Meter(quantity, 10, 100_000)
        return replay.read(path, meter, replay.check_options(Table(options, "")))

    return read


SPELLINGS = [
    "{t:%Y-%m-%dT%H:%M:%SZ}",
    "{t:%Y-%m-%dT%H:%M:%S.000}",
    "{t:%Y/%m/%d %H:%M}",
    "{t:%Y.%m.%d %H:%M}",
    "{t:%Y%m%dT%H%M%SZ}",
    "{t:%Y%m%d%H%M}",
    "{t:%Y%m%d %H:%M}",
    "{t.day}-{t.month}-{t.year} {t.hour}:{t:%M}",
    "{t:%d-%m-%y %H:%M}",
    "{t:%d-%m-%Y %H.%M}",
    "{t:%d-%m-%Y %H.%M.%S}",
    "{t:%d.%m.%Y %H:%M} Uhr",
    "{t:%d.%m.%y %H:%M}",
    "{t.day}. {t.month}. {t:%Y %H:%M}",
    "Di {t:%d.%m.%Y %H:%M}",
    "Di {t:%d.%m.%y %H:%M}",
    "{t:%d/%m/%Y %Hh%M}",
    "{t:%y-%m-%d %H:%M}",
    US + " {t:%I:%M:%S %p}",
    US + ", {t:%I:%M\u202f%p}",
    "{t:%m/%d/%y %I:%M%p}",
    "{t:%d-%b-%y %H:%M}",
    "{t:%d%b%Y %H:%M}",
    "{t:%A, %B %d, %Y at %I:%M %p}",
    "{t:%a %b %d %H:%M:%S UTC %Y}",
    "{t:%B} {t.day}th {t:%Y %H:%M}",
    "dinsdag {t.day} maart {t:%Y om %H:%M} uur",
    "{t.day}-mrt-{t:%y %H:%M}",
    "{t.day}. März {t:%Y, %H:%M}",
    "{t.day}. Mrz. {t:%y %H:%M}",
    "{t:%H:%M %d-%m-%Y}",
    "{cet:%Y-%m-%dT%H:%M:%S}+01:00",
    "{cet:%a, %d %b %Y %H:%M:%S} +0100",
    "{cet:%d.%m.%Y %H:%M} MEZ",
    "{est:%d %b %Y %H:%M} GMT-5",
    "{est:%Y-%m-%d %H:%M:%S}-05",
    "{serial}",
    "{serial:.4f}",
    "{serial_c}",
    "{unix}",
    "{unix}000",
]


@pytest.mark.parametrize("time", SPELLINGS)
def test_every_spelling_of_a_time_reads_the_same(read, time):
    for row, header in (
        ("@;{c}", "Tijd;Stand"),
        ('"@","{P}"', ""),
        ("@\t{C}\t", "Zeit\tZählerstand\t"),
        ("@|{p}", ""),
    ):
        assert read(written(row.replace("@", time), header)) == EXPECTED


@pytest.mark.parametrize(
    ("row", "header", "footer"),
    [
        (ISO + ";{c}", "sep=;\nHouse 12\n\nExported;2025-06-01 10:00\nMeter;12345678\nt;m3", ""),
        (ISO + ",{p}", 'A 3/4" pipe, since 1 March 2025\n,,\n"time\n(UTC)","gas"', "Total,0.475"),
        (ISO + ",{p}\n\n# 2025-03-01 00:00,1\n,", "# time, reading", "5 rows"),
        (ISO + ",{p}", "2025-06-01\ntime,reading", "Exported on 2025-06-01"),
        (ISO + "@{p}", "sep=@", ""),
        (ISO + " {p}", "time reading", ""),
        (ISO + "     {c}", "time     meter reading", ""),
        ('"' + ISO + '":{p}', "", ""),
        ('"' + ISO + ',{p}"', '"time,reading"', ""),
        (' "' + ISO + '" ; "{c}" ;;', "", ""),
        ('="' + ISO + "\";'{p}", "", ""),
        (ISO + ",{c}", "time,reading", ""),
        ("{t:%Y-%m-%d,%H:%M},{c}", "date,time,reading", ""),
        (ISO + ",{P}", "time,reading", ""),
        ("{t:%b %d, %Y, %I:%M %p},{litres}", "time,reading (l)", ""),
        (ISO + ";{c} m³", "", ""),
        (ISO + ";{p:.6E}", "", ""),
        (ISO + ";{litres}", "Tijd;Stand [dm³]", ""),
        (ISO + ";{litres}", "Tijd;Stand\n;[l]", ""),
        (ISO + ";{litres};l", "", ""),
        ("{t:%d-%m-%Y;%H:%M};{c}", "Datum;Tijd;Stand", ""),
        ("{t:%H:%M;%d-%m-%Y};{c}", "", ""),
        ("{t:%d-%m-%Y};{c};{t:%H:%M}", "", ""),
        ("{t:%Y;%m;%d;%H:%M};{c}", "", ""),
        (US + ",{t:%I:%M,%p},{p}", "", ""),
        ("{t:%d.%m.%Y;%H.%M};{c}", "Datum;Uhrzeit;Wert", ""),
        ("{t:%Y%m%d,%H%M},{p}", "date,time,m3", ""),
        ("{day};{part:.6f};{p}", "Date;Time;Value", ""),
        (ISO + ";{c}", "2025-06-01 10:00;12345\ntijd;stand", ""),
        ("{p},{serial}", "reading,time", ""),
        ("{n};" + ISO + ";-5;12345678;{p};{use};ok", "", ""),
        ("{n}," + ISO + ",{use},{p},{n}.5", "#,time,Gas use,Meter reading,Temperature", ""),
        (ISO + ";{litres};{p};{n},5", "Tijd;Stroom (Wh);Gas;Water", ""),
        (ISO + ";{p};2025-06-01 10:00", "", ""),
        ("{cet:%Y-%m-%d %H:%M};{t:%Y-%m-%dT%H:%MZ};{p}", "", ""),
        (ISO + ";{c}\n" + ISO + ";{c}\n{t:%Y-%m-%d %H:%M}:30;#N/A", "", "2025-03-06 00:00;"),
    ],
)
def test_every_layout_reads_the_same(read, row, header, footer):
    assert read(written(row, header, footer)) == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_every_encoding_reads_the_same(read, encoding, line_end):
    text = written("{t.day}. März {t:%Y %H:%M};{C}", "Zeit;Zähler (m³)").replace("1.2", "1\xa02")

    assert read(text.replace("\n", line_end).encode(encoding)) == EXPECTED


@pytest.mark.parametrize("order", [(4, 3, 2, 1, 0), (2, 0, 4, 1, 3)])
def test_rows_may_come_in_any_order(read, order):
    lines = written("{t:%d/%m/%Y %H:%M};{use};{c}").splitlines()

    assert read("\n".join(lines[place] for place in order)) == EXPECTED


@pytest.mark.parametrize(
    ("dates", "options", "first"),
    [
        ("03/04/2025 13/04/2025", {}, (2025, 4, 3)),
        ("03/04/2025 03/14/2025", {}, (2025, 3, 4)),
        ("03.04.25 04.04.25", {}, (2025, 4, 3)),
        ("3-4-2025 4-4-2025", {}, (2025, 4, 3)),
        ("03/04/2025 04/04/2025", {"date_order": "month-first"}, (2025, 3, 4)),
        ("25-04-03 25-04-04", {}, (2025, 4, 3)),
    ],
)
def test_the_whole_file_says_whether_the_day_comes_first(read, dates, options, first):
    assert read("{};1,5\n{};2,5".format(*dates.split()), **options)[0][0] == at(*first)


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        ("@,1.234|@,1.235", {}, "1.234"),
        ("@;1,234|@;1,235", {}, "1.234"),
        ("@;1.234|@;1.834", {}, "1.234"),  # No house burns 600 m3 in an hour.
        ("@;1.234|@;1.235,5", {}, "1234"),
        ("@;999|@;1.001", {}, "999"),
        ("@;1.234;7,5 |@;1.235;7,5", {"column": 2}, "1234"),
        ("@;1.234|@;1.235", {"decimal": "comma"}, "1234"),
        ("@;1'234.5|@;1'235.5", {}, "1234.5"),
        ("@,1234.5669999999|@,1235", {}, "1234.567"),
    ],
)
def test_the_whole_file_says_what_the_decimal_mark_is(read, rows, options, expected):
    text = rows.replace("|", "\n").replace("@", "2025-03-14 0{}:00").format(1, 2)

    assert read(text, **options)[0][1] == Decimal(expected) * 10**6


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("clocks", ["1:00 2:00 2:00 3:00", "1:30 2:00 2:30 2:00 2:30 3:00"])
def test_the_hour_that_autumn_repeats_follows_the_order_of_the_rows(read, clocks, step):
    rows = [f"26-10-2025 {clock};{n},5" for n, clock in enumerate(clocks.split())]
    text, every_s = "\n".join(rows[::step]), 3600 if len(rows) == 4 else 1800

    assert read(text, time_zone="Europe/Amsterdam")[::-1] == [
        (at(2025, 10, 26, 2) - back * every_s, (len(rows) - back) * 10**6 - 500_000)
        for back in range(len(rows))
    ]
    with pytest.raises(InputError, match=r"line \d: .* give \[csv\] time_zone"):
        read(text)


def test_a_column_is_found_by_its_medium_or_is_named(read):
    header = "Time;Gas;Warmte (MJ);Koude (GJ);Stroom 1 (kWh);Stroom 2 (Wh)"
    text = f"{header}\n2025-03-14;1,5;2500;3,5;4,5;5500\n2025-03-15;1,6;2600;3,6;4,6;5600"

    assert [read(text, each)[0][1] for each in ("gas", "cold")] == [1_500_000, 3_500_000]
    assert read(text, "heat")[0][1] == 2_500_000
    assert read(text, "electricity", column="stroom 2")[0][1] == 5_500_000
    with pytest.raises(InputError, match=r"column 5 \('Stroom 1 .*, 6 .* \[csv\] column"):
        read(text, "electricity")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("03/04/2025 1:00;1,5|03/04/2025 2:00;2,5", "line 1: the day or the month .* date_order"),
        ("13/04/2025;1,5|04/14/2025;2,5", "line 2: there is no such date .* day-first"),
        ("2025-02-28;1,5|2025-02-30;2,5", "line 2: there is no such date and time as '2025-02-30'"),
        ("2025-02-28 1:00;1,5|2025-02-28 25:00;2,5", "line 2: there is no such date and time"),
        ("1999-02-27;1,5|1999-02-28;2,5", "line 1: .* not in the years 2000 to 2099"),
        ("t;m3|2025-03-1x 0:00;1,5|@;2,5|@;3,5", "line 2: '2025-03-1x 0:00' is not a date"),
        ("@;1,5|@;2,5|@,3.5", "line 3: '2025-03-14 02:00,3.5' is not a date"),
        ("45000.1,46023|45001.5,46023.5", "line 1: the times could be in column 1"),
        ("t;cost|@;1,5|@;2,5", "line 2: the readings could be in column 2"),
        ("@;1,5|noon;2,5|@;3,5", "line 2: 'noon' is not a date"),
        ("@;1,5|@;2,5|2025-03-14 3:00 XYZ;3,5", "line 3: .* is not a date"),
        ("@;1,5|@;2,S|@;3,5", "line 2: the reading '2,S' is not a number"),
        ("@;1,5|@;2.5|@;3,5", "line 2: '2.5' is odd in a file with a decimal comma"),
        ("@;1.234|@;1.235", "line 1: '1.234' could have decimals or thousands"),
        ("@,1234,5|@,1235,5", "line 1: '1234,5' could be one number or two"),
        ("@;1,5|@;2,5|@;2,4", "line 3: the reading '2,4' is below the '2,5' of line 2; the col"),
        ("1;@;1,5|2;@;2,5|3;@;0,4", "line 1: the readings could be in column 1"),
        ("@;-1,5|@;2,5", "line 1: the reading '-1,5' is negative"),
        ("@;99999|@;100000", "line 2: the reading '100000' is not below this meter's 100000"),
        ("@;1,5;7,5|@;2,5;8,5", r"line 1: the readings could be in column 2 \('1,5'\), 3"),
        ("@;@;1,5|@;@;2,5", "line 1: the times could be in column 1 .* time_column"),
        ("t;m3|@;1,5", "a replay needs two rows"),
        ("", "no line has a date and a reading"),
        ("1:00;1,5|2:00;2,5", "no line has a date and a reading"),
        ("PK\x03\x04", "this is a workbook"),
    ],
)
def test_what_is_wrong_or_unclear_is_refused_with_its_line(read, rows, message):
    text = rows.replace("|", "\n").replace("@", "2025-03-14 0{}:00").format(*range(9))

    with pytest.raises(InputError, match=f"house.csv: {message}"):
        read(text)


@pytest.mark.soak
def test_any_damage_gives_rising_readings_or_a_refusal(read):
    @settings(max_examples=10_000, deadline=None, database=None)
    @given(st.sampled_from(SPELLINGS), st.data())
    def check(time, data):
        text = written(time + ";{C};{use}", "Tijd;Stand;Verbruik")
        for _ in range(3):
            place = data.draw(st.integers(0, len(text)))
            damage = data.draw(st.text('0129:;,.-+/ \t\n"#eT', max_size=3))
            text = text[:place] + damage + text[place + data.draw(st.integers(0, 30)) :]
        try:
            readings = read(text)
        except InputError:
            return
        times, values = map(list, zip(*readings, strict=True))
        assert (times, values) == (sorted(set(times)), sorted(values))
        assert replay.pack(readings)

    check()


def test_the_path_starts_at_the_meter_file_and_errors_name_both(meter_path):
    meter_path.write_text(METER_TOML.replace("0.6", '"data/house.csv"'))
    house = meter_path.parent / "data" / "house.csv"
    with pytest.raises(InputError, match=re.escape(f"[meter] flow: {house}: No such file")):
        meterfile.load(meter_path)

    house.parent.mkdir()
    house.write_text(written(ISO + ";{c}", footer="2025-03-06;1"))
    assert_refused(gmeter("sim", "--meter", meter_path), meter_path, house, "line 6", "below")
