"""Put the template, the style, the scripts and the data together."""

import base64
import hashlib
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from string import Template

from gmeter_host.check.verdict import Verdict
from gmeter_host.decode import Decoder
from gmeter_host.files import outputs
from gmeter_host.files.events import Event
from gmeter_host.files.trace import sha256

from . import entries, payload, summary
from .secrecy import Secrecy

# They become one module, in this order.
_SCRIPTS = ("dom.js", "trace.js", "frame.js", "day.js", "charts.js", "facs.js", "main.js")


def write(
    path: Path,
    events: Sequence[Event],
    *,
    verdicts: Sequence[Verdict] = (),
    keys: Sequence[bytes] = (),
    aad: str | None = None,
    saved: Path | None = None,
) -> None:
    """Write the report of a whole trace. `keys` decrypt its frames, and stay out of the page.

    `saved` is the file that the events were read from, if they were.
    """
    outputs.check(report=path)
    trace, secrecy = entries.read(events), Secrecy(keys)
    style, script = _asset("report.css"), "\n".join(map(_asset, _SCRIPTS))
    policy = (
        f"default-src 'none'; style-src {_digest(style)}; script-src {_digest(script)}; "
        "base-uri 'none'; form-action 'none'"
    )
    page = Template(_asset("page.html")).substitute(
        policy=policy,
        style=style,
        script=script,
        equipment_id=secrecy.scrub(summary.text(trace.equipment_id or "Unknown meter")),
        protocol=secrecy.scrub(summary.text(trace.terms.title)),
        facts=secrecy.scrub(summary.facts(trace)),
        provenance=secrecy.scrub(summary.provenance(trace, events, sha256(events, saved))),
        verdicts=secrecy.scrub(summary.verdicts(trace, verdicts)),
        payload=payload.build(trace, Decoder(keys, aad), secrecy),
    )
    outputs.replace(path, page.encode())


def _asset(name: str) -> str:
    return files(__package__).joinpath("assets", name).read_text(encoding="utf-8")


def _digest(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
