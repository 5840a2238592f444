"""`gmeter e-meter`: the virtual E-meter as a program."""

import click

from gmeter_host.partners.emeter import EMeter, orders
from gmeter_host.partners.emeter.defects import DEFECTS


@click.command("e-meter")
@click.option("--defect", type=click.Choice(DEFECTS), metavar="CHECK", help="Fail this check.")
def e_meter(defect: str | None) -> None:
    """Be the virtual E-meter, as a program for --e-meter."""
    orders.serve(DEFECTS[defect] if defect else EMeter)
