"""The `gmeter` command."""

import importlib
import io
import sys

import click

from gmeter_host.errors import InputError, RunError

# Each command's module. Only the one that is wanted is imported, to start sooner.
_MODULES = {
    **dict.fromkeys(("new", "sim", "link", "wire"), "simulation"),
    **dict.fromkeys(("boards", "flash", "selftest", "console"), "hardware"),
    "check": "check",
    "decode": "decode",
    **dict.fromkeys(("image", "key"), "vendor"),
}


class _Group(click.Group):
    def list_commands(self, context: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, context: click.Context, name: str) -> click.Command | None:
        if name not in _MODULES:
            return None
        command: click.Command = getattr(
            importlib.import_module(f".{_MODULES[name]}", __name__), name
        )
        return command

    def invoke(self, context: click.Context) -> object:
        try:
            return super().invoke(context)
        except (InputError, RunError) as error:
            click.echo(f"gmeter: {error}", err=True)
            context.exit(2 if isinstance(error, InputError) else 1)


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="gmeter")
def main() -> None:
    """An ESMR 5 gas meter, for people who build or test electricity meters.

    Start with `gmeter sim`.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):  # Not every terminal can show a § or a µ.
        sys.stdout.reconfigure(errors="replace")
