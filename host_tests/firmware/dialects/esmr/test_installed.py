"""A meter file that describes a meter which has been in the field for years."""

from dataclasses import replace

import pytest

from gmeter_host import mbus
from gmeter_host.files import meterfile
from gmeter_host.partners.emeter import Kind
from helpers.lab import E_METER, HOUR, OTHER_KEY, assert_sound
from helpers.running import METER_TOML, assert_refused, gmeter, json_lines
from helpers.vectors import USER_KEY

OLD = f"""{METER_TOML}user = "{USER_KEY.hex()}"
[p2]
fac_credits = "unlimited"
[installed]
e_meter = "11223344"
counter = 720975
kcc = 900000000
"""


@pytest.fixture
def old(boot, meter_path):
    def old(text=OLD, **options):
        meter_path.write_text(text)
        lab = boot(meterfile.load(meter_path), **options)
        lab.keys += [USER_KEY, OTHER_KEY]
        lab.kcc = 900_000_000
        return lab

    return old


def test_it_reports_at_once_under_its_key_and_counter(old, compiled):
    lab = old(firmware=str(compiled))
    first = lab.next()

    assert (first.kind, first.key, first.counter) == (Kind.FIVE_MINUTE, USER_KEY, 720_976)
    assert [lab.show()[name] for name in ("mode", "e_meter", "status")] == [
        *("customer", "11223344", 0)
    ]
    lab.window()
    assert lab.ask(lab.key_change(OTHER_KEY, kcc=900_000_000)).key == USER_KEY
    assert lab.ask(lab.key_change(OTHER_KEY)).counter == 1


@pytest.mark.parametrize(("number", "status"), [("11223344", 0), ("11223345", 1 << 15)])
def test_table_25_it_knows_its_own_e_meter(old, number, status):
    assert old().bind(sender=replace(E_METER, id=number)).report.status == status


@pytest.mark.parametrize("key_changes", [0, 1, 20])
def test_a_factory_reset_brings_the_key_back_but_no_counter(old, key_changes):
    lab = old()
    for first in (1, 101):
        lab.watch(HOUR)
        for number in range(key_changes):
            lab.window()
            lab.ask(lab.key_change(bytes([first + number]) * 16))
            lab.end_fac()
        lab.console("factory-reset")
        lab.simulator.power_cut()
        assert (lab.next().key, lab.show()["mode"]) == (USER_KEY, "customer")

    used = [(seen.key, seen.counter) for seen in lab.seen]
    assert len(used) == len(set(used)) > 26


def test_a_key_that_returns_after_a_factory_reset_goes_on_from_its_counter(boot):
    lab = boot().install()
    last = lab.watch(HOUR)[-1].counter
    lab.console("factory-reset")
    lab.bind()

    assert lab.ask(lab.key_change(USER_KEY)).counter == last + 1


def test_a_line_that_changes_takes_effect_and_never_lowers_the_counter(old, boot, tmp_path):
    def run(text):
        lab = old(text, state=tmp_path / "flash")
        seen, shown = lab.window(), lab.show()
        boot.stop_all()
        return seen.key, seen.counter, shown["e_meter"]

    assert run(METER_TOML) == (None, None, None)
    key, first, e_meter = run(OLD)
    assert (key, e_meter, 720_976 <= first <= 720_977) == (USER_KEY, "11223344", True)
    assert run(OLD.replace("720975", "5"))[:2] == (USER_KEY, first + 1)
    assert run(OLD.replace("720975", "800000").replace('"11223344"', '"55667788"')) == (
        *(USER_KEY, 800_001, "55667788"),
    )


def test_a_later_key_outlives_a_restart_with_the_same_file(old, boot, tmp_path):
    lab = old(state=tmp_path / "flash")
    lab.window()
    lab.ask(lab.key_change(OTHER_KEY))
    boot.stop_all()

    assert old(state=tmp_path / "flash").next().key == OTHER_KEY


def test_a_state_that_was_lost_does_not_bring_the_key_back(old):
    lab = old()
    lab.watch(HOUR)
    # As after the `factory-reset` that a meter with a damaged state asks for
    lab.simulator.execute("server.board.names['loop']._device.start_afresh(0, 10**15, None)")
    lab.console("factory-reset")
    lab.simulator.power_cut()

    assert {(seen.kind, seen.key) for seen in lab.watch(2 * HOUR)} == {
        (Kind.INSTALLATION_REQUEST, None)
    }
    assert_sound(lab.seen)


def test_the_last_counter_can_be_near(old):
    lab = old(OLD.replace("720975", str(mbus.MAX_COUNTER - 2)))

    assert [seen.counter for seen in lab.watch(HOUR) if seen.key] == [2**32 - 2, 2**32 - 1]


def test_sim_decode_and_report_know_its_key_and_never_show_it(meter_path, tmp_path):
    meter_path.write_text(OLD.replace("11223344", "55667788"))
    trace, page = tmp_path / "t.jsonl", tmp_path / "r.html"
    done = gmeter("sim", "--meter", meter_path, "--hours", 1, "--trace", trace, "--report", page)
    decoded = gmeter("decode", trace, "--meter", meter_path, "--json")

    assert (done.returncode, decoded.returncode) == (0, 0), done.stderr + decoded.stderr
    assert "Security events  0" in done.stdout
    assert "binding" not in done.stdout.replace("confirm the binding", "")
    assert len(json_lines(decoded.stdout)) > 12
    assert USER_KEY.hex() not in done.stdout + decoded.stdout + trace.read_text() + page.read_text()


@pytest.mark.parametrize(
    ("before", "after", "words"),
    [
        ("user =", "# user =", "counter must be left out unless"),
        (USER_KEY.hex(), "00" * 16, "all zeros"),
        (USER_KEY.hex(), USER_KEY.hex()[1:], "user must be 32 hex digits"),
        ("720975", "4294967296", "counter must be a whole number"),
        ('"11223344"', "11223344", "8 digits"),
        ("[keys]", 'dialect = "oms-b"\n[keys]', "esmr5 and dsmr4 only"),
    ],
)
@pytest.mark.slow
def test_mistakes_are_named(meter_path, before, after, words):
    meter_path.write_text(OLD.replace(before, after))

    assert_refused(gmeter("link", meter_path), words)
