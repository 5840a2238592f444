"""§6.3.1: the E-meter may select any record, by the rules of EN 13757-3 E.6.2."""

import json

import pytest

from gmeter_host.mbus import update
from helpers.lab import HOUR, MINUTE, meter_file
from helpers.running import gmeter
from helpers.updating import block, make_image, transfer, updatable
from helpers.vectors import STORED

# By tables 26, 27, 29, 30, 32 and 33, at 15:22 for 1.234 m3 at 12:00 and 0.6 m3 an hour
STATUS = "04fd17 00000000"
IDENTIFIER = "0d78 11" + b"XXXXX0123456789YY"[::-1].hex()
VOLUME = "4c13 34320000"
TIME = "466d 00140f4a3300"
BASE_TIME = "86046d 00000b4a3300"
PROFILE = "8d04931f 12 2c01 34120000 34180000 34240000 34300000"
VERSIONS = ["0dfd0c", "0dfd0d", "0dfd0e", "0dfd0f"]
ANSWERS = {
    "08 78": IDENTIFIER,
    "08 13": VOLUME,
    "48 13": VOLUME,
    "08 10": VOLUME,  # At the highest resolution
    "08 6d": TIME,
    "48 6d": TIME,
    "88 04 6d": BASE_TIME,
    "88 04 93 1f": BASE_TIME + PROFILE,
    "08 93 1f": BASE_TIME + PROFILE,
    "88 04 6d 88 04 93 1f": BASE_TIME + PROFILE,
    "88 04 7e": BASE_TIME + PROFILE,
    "c8 0f 6d": TIME + BASE_TIME,  # All storage numbers
    "7f 6d": TIME + BASE_TIME,
    "c8 0f 13": VOLUME + BASE_TIME + PROFILE,
    "48 13 48 6d 08 78 08 fd 17 08 13 2f 2f": VOLUME + TIME + IDENTIFIER + STATUS,
    "08 13 08 5a": VOLUME,  # E.6.4's example: there is no flow temperature.
    "08 5a": STATUS + IDENTIFIER + BASE_TIME + PROFILE,  # So the usual list
}


def select(lab, selection):
    lab.window()
    answer = lab.ask(lab.control(bytes.fromhex(selection)))
    lab.end_fac()
    return answer


def headers(answer):
    return [record.header.hex() for record in answer.report.records]


def test_6_3_1_any_record_can_be_selected_alone_or_with_others(new_lab):
    lab = new_lab(meter_file({"fac_credits": "unlimited"})).install()
    lab.watch(3 * HOUR + 21 * MINUTE)

    for selection, answer in ANSWERS.items():
        assert select(lab, selection).data == bytes.fromhex(answer), selection
    assert lab.logged("dropped") == []


@pytest.mark.parametrize("selection", ["7f", "7f 2f 2f", "7f 7e", "c8 3f 7e"])
def test_6_3_1_a_global_readout_gives_all(installed, selection, request):
    if "sx1262" in request.node.name:
        pytest.skip("too long for an SX1262: test_sx1262.py has its refusal")
    assert headers(select(installed, selection)) == [
        *("04fd17", "0d78", "4c13", "466d", *VERSIONS, "86046d", "8d04931f")
    ]


def test_6_3_1_heat_and_cold_are_told_apart(boot):
    lab = boot(meter_file({"fac_credits": "unlimited"}, medium="heat")).install()

    assert headers(select(lab, "48 0f")) == ["4c0f"]
    assert headers(select(lab, "c8 40 0f")) == ["cc400f"]
    assert headers(select(lab, "7f 0f")) == ["4c0f", "cc400f"]


def test_6_3_1_what_does_not_fit_a_frame_is_left_out_and_logged(boot):
    lab, sealed = boot(updatable()).install(), make_image(size=200_000)
    lab.window()
    lab.ask(lab.control(update.start(len(sealed), 177)))
    answer = lab.ask(lab.control(update.READ_BITMAP + update.READ_STATUS + b"\x7f"))

    assert headers(answer)[:4] == ["0dfdf736", "0dfdf731", "04fd17", "0d78"]
    assert 200 < len(answer.data) <= 220
    assert "no room" in lab.logged("skipped")[0]["reason"]


def test_7_3_4_only_the_status_request_makes_the_status_the_answer(boot):
    lab, sealed = boot(updatable()).install(), make_image()
    lab.window()
    for request in (update.start(len(sealed), 177), block(sealed, 0), update.VALIDATE):
        assert headers(lab.ask(lab.control(request))) == ["04fd17", "0d78", "86046d", "8d04931f"]

    status = lab.ask(lab.control(update.READ_STATUS)).report.update_status
    assert status == update.Status(update.State.DATA_RECEIVE, 5, 177)
    assert headers(lab.ask(lab.control(b"\x08\x78"))) == ["0d78"]
    assert headers(lab.ask(lab.control(block(sealed, 1)))) == ["0dfdf731"]
    lab.end_fac()
    transfer(lab, sealed)


def test_check_does_not_blame_the_e_meter_for_a_selection_that_an_old_meter_dropped(tmp_path):
    lines = (STORED / "trace.jsonl").read_text().splitlines()
    at = next(n for n, line in enumerate(lines) if '"08fd0c' in line)

    def verdict(reason):
        dropped = {"event": "dropped", "at_us": json.loads(lines[at])["at_us"], "reason": reason}
        (tmp_path / "t.jsonl").write_text("\n".join([*lines[:at], json.dumps(dropped), ""]))
        table = gmeter("check", tmp_path / "t.jsonl").stdout.splitlines()
        return next(line for line in table if "well-formed" in line).split()[0]

    assert (verdict("unknown record 0878"), verdict("unknown record 0c13")) == ("pass", "fail")
