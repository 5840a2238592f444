"""A traceback of linked code says what MicroPython says of the same crash in the source."""

import re

import pytest

from gmeter_host.delivery import tracebacks

# Each hands the firmware something that it fails on, some calls down.
CRASHES = {
    "a console line": "loop.execute(None)",
    "a save": "server.board.modules['os'].rename = None; loop.stop()",
    "a fault, loaded on demand": "loop.execute('fault off'); "
    "server.board.modules['os'].rename = None; loop.execute('fault counter-jump')",
    "the driver": "server.board.time.ticks_add = None; loop.execute('send push', push_first=True)",
}
CATCH = """
import io, sys
loop, out = server.board.names["loop"], io.StringIO()
try:
    {}
except Exception as error:
    sys.print_exception(error, out)
result = out.getvalue()
"""


def frames(text):
    found = re.findall(r'firmware/(gmeter/\S+)", line (\d+), in (?:\w+\.)*(\w+)', text)
    assert len(found) == text.count('File "') - 1  # All but the test's own
    return found


@pytest.mark.parametrize("crash", CRASHES)
def test_file_function_and_line_are_the_sources(boot, compiled, crash):
    def traceback(**build):
        lab = boot(radio="cc1101", **build)
        lab.install()
        text = lab.simulator.execute(CATCH.format(CRASHES[crash]))
        lab.simulator.execute("import os; server.board.modules['os'].rename = os.rename")
        return text

    expected, linked = frames(traceback()), traceback(firmware=str(compiled))

    assert len(expected) >= 3
    assert "firmware/" not in linked
    assert frames("\n".join(map(tracebacks.in_source, linked.splitlines()))) == expected


@pytest.mark.parametrize(
    "line",
    [
        '  File "gmeter-12-00c0ffee", line 120, in _4',  # Another release
        '  File "gmeter-ffff-00c0ffee", line 120, in _4',
        '  File "gmeter-00-00c0ffee", line 120, in _4',
        '  File "gmeter", line 1, in poll',  # The first release, which has no line numbers
    ],
)
def test_other_firmware_gets_no_line_and_says_so(line):
    assert tracebacks.in_source(line) == (
        line + " (not this gmeter's firmware, so the source line is unknown)"
    )


def test_other_lines_stay_as_they_are():
    for line in ('  File "main.py", line 58, in <module>', "TypeError: no", '{"event": "tx"}'):
        assert tracebacks.in_source(line) == line
