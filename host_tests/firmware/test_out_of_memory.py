"""Running out of memory is logged, and the meter goes on from its saved state."""

import pytest

from gmeter_host.mbus import update
from gmeter_host.partners.emeter import Kind
from helpers.house import House, four
from helpers.lab import HOUR, MINUTE, OTHER_KEY, START, assert_sound
from helpers.updating import make_image, updatable, validate
from helpers.vectors import USER_KEY

# The so-manieth call from now on fails, and then all is well again.
FAIL = """
import sys
def fail(owner, name, calls):
    real, left = getattr(owner, name), [calls]
    def call(*arguments):
        left[0] -= 1
        if not left[0]:
            setattr(owner, name, real)
            raise MemoryError
        return real(*arguments)
    setattr(owner, name, call)
fail(sys.modules[{!r}], {!r}, {})
"""
KEYS = "gmeter.dialects.esmr.keys"


def run_out(lab, module, name, calls=1):
    lab.simulator.execute(FAIL.format(module, name, calls))


def errors(lab):
    return [event["part"] for event in lab.logged("error")]


def test_half_a_key_change_is_undone_and_can_be_repeated(boot):
    lab = boot().install()
    lab.console("set fac_credits unlimited")
    lab.window()
    run_out(lab, KEYS, "Gcm", calls=2)  # The first unwraps the key. By the second, KCC is taken.

    assert lab.ask(lab.key_change(OTHER_KEY, kcc=7)) is None
    assert errors(lab) == ["memory"]
    assert lab.window().key == USER_KEY
    assert lab.ask(lab.key_change(OTHER_KEY, kcc=7)).key == OTHER_KEY
    assert len(lab.logged("boot")) == 1
    assert_sound(lab.seen)


@pytest.mark.parametrize("radio", ["ideal", pytest.param("sx1276", marks=pytest.mark.slow)])
def test_wherever_it_happens_in_a_cycle_no_counter_repeats(boot, compiled, radio):
    build = {} if radio == "ideal" else {"firmware": str(compiled)}
    lab = boot(updatable(), radio=radio, **build).install()
    for calls in range(1, 61):
        lab.console("send hourly")
        run_out(lab, "time", "ticks_ms", calls)
        for seen in lab.frames(2 * MINUTE):
            if seen.kind is Kind.HOURLY:
                lab.send(lab.request())
        assert errors(lab) == ["memory"] * calls

    assert len(lab.logged("boot")) == 1
    assert len(lab.watch(HOUR, Kind.FIVE_MINUTE)) == 12
    assert not lab.show()["clock_lost"]
    assert_sound(lab.seen)


def test_a_console_line_is_refused_and_the_faults_end(boot):
    lab = boot().install()
    lab.console("fault drop 100")
    run_out(lab, "gmeter.wmbus.utc", "to_iso")

    assert lab.simulator.console("show") == {"ok": False, "error": "out of memory"}
    assert lab.until(Kind.FIVE_MINUTE).key == USER_KEY
    assert errors(lab) == ["memory"]


def test_twice_in_a_minute_resets_the_board(boot):
    lab = boot().install()
    for _ in range(2):
        lab.console("send hourly")
        run_out(lab, "time", "ticks_ms")
        lab.watch(20)

    assert errors(lab) == ["memory", "memory"]
    assert len(lab.logged("boot")) == 2
    assert lab.until(Kind.FIVE_MINUTE).key == USER_KEY
    assert_sound(lab.seen)


def test_a_validation_is_given_up_rather_than_begun_again(boot):
    lab = boot(updatable()).install()
    lab.simulator.execute("import gmeter.dialects.esmr.update.image")
    run_out(lab, "gmeter.dialects.esmr.update.image", "sha256")
    status = validate(lab, make_image())

    assert (status.state, status.error) == (update.State.VALIDATION_FAILED, 4)
    assert errors(lab) == ["memory"]
    lab.end_fac()
    assert validate(lab, make_image()).state is update.State.VALIDATED


def test_of_several_meters_only_one_loses_its_cycle(boot):
    meters = four()[:2]
    house = House(boot(meters[0], others=meters[1:]).simulator, meters, START).install()
    house.console(0, "fault bad-crc on installation")
    house.order(1, "user-key")
    run_out(house, KEYS, "Gcm")
    house.console(1, "send hourly")
    house.run(HOUR)

    assert [(event["part"], event["meter"]) for event in house.logged("error")] == [("memory", 2)]
    assert house.console(0, "fault")["armed"] == {"bad-crc": 1}
    assert len(house.logged("boot")) == 2
    for lab in house.labs:
        assert lab.seen[-1].end_us > house.simulator.now_us - 310_000_000
        assert_sound(lab.seen)
