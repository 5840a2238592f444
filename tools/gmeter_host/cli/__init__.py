"""The `gmeter` command."""

import io
import sys

import click

from gmeter_host.errors import InputError, RunError

from . import check, decode, hardware, simulation, vendor


class _Group(click.Group):
    def invoke(self, context: click.Context) -> object:
        try:
            return super().invoke(context)
        except (InputError, RunError) as error:
            click.echo(f"gmeter: {error}", err=True)
            context.exit(2 if isinstance(error, InputError) else 1)


@click.group(
    cls=_Group,
    commands=[
        simulation.new,
        simulation.sim,
        simulation.link,
        hardware.boards,
        hardware.flash,
        hardware.console,
        hardware.selftest,
        check.check,
        decode.decode,
        vendor.image,
        vendor.key,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="gmeter")
def main() -> None:
    """An ESMR 5 gas meter, for people who build or test electricity meters.

    Start with `gmeter sim`.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):  # Not every terminal can show a § or a µ.
        sys.stdout.reconfigure(errors="replace")
