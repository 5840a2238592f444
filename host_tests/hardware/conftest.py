import json
import time
from contextlib import ExitStack
from functools import cache
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from gmeter_host import resources
from gmeter_host.cli import main
from gmeter_host.delivery import compiler, homes
from gmeter_host.files import meterfile
from gmeter_host.hardware import builds
from helpers.pty_board import PtyBoard, write_board_file

_compile_source = cache(compiler.compile_source)
_EPOCH_2000_S = 946_684_800


def run(*words, stdin=""):
    """In this process, which saves starting Python and compiling the same source again."""
    done = CliRunner().invoke(main, list(map(str, words)), input=stdin, catch_exceptions=False)
    return SimpleNamespace(returncode=done.exit_code, stdout=done.stdout, stderr=done.stderr)


@pytest.fixture(autouse=True)
def _compile_once_and_download_nothing(monkeypatch):
    monkeypatch.setattr(compiler, "compile_source", _compile_source)
    monkeypatch.setattr(builds, "SITE", "nowhere:")


@pytest.fixture
def plug_in(micropython, arch, tmp_path, meter_path):
    def a_meter(board_file, radio):
        code = compiler.compile_firmware(arch, [radio])
        return {
            **code,
            **homes.files_of(meterfile.load(meter_path)),
            "board.py": board_file.read_bytes(),
            "main.py": (resources.FIRMWARE / "main.py").read_bytes(),
        }

    def plug_in(
        radio="sx1276", declared=None, *, build="UNIX", is_meter=False, board_lines="", **options
    ):
        file = write_board_file(tmp_path / "mine.py", declared or radio)
        file.write_text(file.read_text().replace("x64", arch).replace("UNIX", build) + board_lines)
        if is_meter:
            options["files"] = a_meter(file, radio) | options.get("files", {})
            options["rtc_s"] = int(time.time()) - _EPOCH_2000_S
        board = PtyBoard(tmp_path / "board", micropython, radio=radio, **options)
        stack.callback(board.unplug)
        board.file = file
        board.run = lambda *words, **more: run(*words, "--port", board.port, **more)
        board.write = lambda *flags, **more: board.run(
            "flash", meter_path, "--board", board.file, *flags, **more
        )
        board.show = lambda: json.loads(board.run("console", "--json", "show").stdout)
        return board

    with ExitStack() as stack:
        yield plug_in
