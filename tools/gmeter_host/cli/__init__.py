"""The `gmeter` command."""

import errno
import gc
import importlib
import io
import os
import signal
import sys
from functools import cache
from types import ModuleType

import click

from gmeter_host.errors import InputError, RunError

# Each command's module. Only the one that is wanted is imported, to start sooner.
_MODULES = {
    **dict.fromkeys(("new", "sim", "link", "wire"), "simulation"),
    **dict.fromkeys(("boards", "flash", "selftest", "console"), "hardware"),
    "check": "check",
    "e-meter": "e_meter",
    "diagnose": "diagnose",
    "decode": "decode",
    **dict.fromkeys(("image", "key"), "vendor"),
}


def _treat_as_ctrl_c() -> None:
    """So that SIGTERM and SIGHUP too end a trace, save the state and remove what holds keys."""
    names = ("SIGTERM", "SIGHUP")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]

    def interrupt(*_: object) -> None:
        for number in numbers:  # They often come in pairs, and the cleaning up must finish.
            signal.signal(number, lambda *_: None)
        raise KeyboardInterrupt

    for number in numbers:
        if signal.getsignal(number) is signal.SIG_DFL:  # But not under nohup
            signal.signal(number, interrupt)


@cache
def _imported(name: str) -> ModuleType:
    """What is loaded stays to the end, so the collector need not look at it, now or later."""
    gc.disable()
    try:
        return importlib.import_module(f".{name}", __name__)
    finally:
        gc.freeze()
        gc.enable()


class _Group(click.Group):
    def list_commands(self, context: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, context: click.Context, name: str) -> click.Command | None:
        if name not in _MODULES:
            return None
        command: click.Command = getattr(_imported(_MODULES[name]), name.replace("-", "_"))
        return command

    def invoke(self, context: click.Context) -> object:
        _treat_as_ctrl_c()
        try:
            return super().invoke(context)
        except (InputError, RunError) as error:
            click.echo(f"gmeter: {error}", err=True)
            context.exit(2 if isinstance(error, InputError) else 1)
        except OSError as error:
            if error.errno == errno.EPIPE:  # Click ends quietly.
                raise
            place = f"{error.filename}: " if error.filename else ""
            click.echo(f"gmeter: {place}{error.strerror or error}", err=True)
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # It may be what has failed.
            context.exit(2)


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="gmeter")
def main() -> None:
    """An ESMR 5 gas meter, for people who build or test electricity meters.

    Start with `gmeter sim`.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):  # Not every terminal can show a § or a µ.
        sys.stdout.reconfigure(errors="replace")
