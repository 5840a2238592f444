"""The data that the page's scripts draw from: JSON, in gzip, in base64.

The overview is unpacked when the page loads. Annotated bytes are nine tenths of the data, so they
come in batches, and a batch is unpacked when one of its frames is opened.
"""

import base64
import gzip
import json
from typing import Any

from gmeter_host.decode import Decoder

from . import series, wording
from .annotation import Annotation, annotate
from .entries import Entry, Trace
from .secrecy import Secrecy

_BATCH_LEN = 256


def build(trace: Trace, decoder: Decoder, secrecy: Secrecy) -> str:
    """Return a JSON text with no character that means anything in HTML."""
    rows: list[dict[str, Any]] = []
    batches = []
    for first in range(0, len(trace.entries), _BATCH_LEN):
        details = []
        for entry in trace.entries[first : first + _BATCH_LEN]:
            annotation = annotate(entry, decoder, secrecy) if entry.is_frame else None
            rows.append(_row(entry, annotation))
            details.append(_details(entry, annotation) if annotation else None)
        batches.append(_pack(details, secrecy))
    if trace.terms.routine:
        _mark_routine(trace, rows)
    overview = {
        "startMs": trace.start.timestamp() * 1000,
        "partner": trace.terms.partner,
        "lanes": trace.terms.lanes,
        "isWired": trace.terms.is_wired,
        "routine": trace.terms.routine,
        "statusLabel": f"Status {'word' if trace.terms.is_esmr else 'byte'} sent",
        "entries": rows,
        "facs": [{"first": f.first, "last": f.last, "ending": f.ending} for f in trace.facs],
        "meters": [
            {
                "name": name,
                "index": series.index(trace.entries, number),
                "status": series.status(trace.entries, number),
            }
            for number, name in enumerate(trace.meters or [trace.equipment_id], 1)
        ],
    }
    packed = {"overview": _pack(overview, secrecy), "batchLength": _BATCH_LEN, "batches": batches}
    return json.dumps(packed, indent=0)


def _row(entry: Entry, annotation: Annotation | None) -> dict[str, Any]:
    row = {"us": entry.at_us, "source": entry.source, "kind": entry.kind, "text": entry.text}
    row["meter"] = entry.meter
    if annotation:
        row |= {"message": annotation.message, "airUs": entry.end_us - entry.at_us}
    if problem := entry.problem or (annotation and annotation.damage):
        row["problem"] = problem
    return row


def _mark_routine(trace: Trace, rows: list[dict[str, Any]]) -> None:
    """Mark what may be folded away: frequent readings, blocks, and answers that say nothing new."""
    last_answers: dict[int, tuple[bytes, str] | None] = {}
    for entry, row in zip(trace.entries, rows):
        is_routine = entry.kind in trace.terms.routine_kinds or wording.is_block(entry.plaintext)
        if entry.source == "tx" and not is_routine:
            answer = (entry.plaintext, entry.text) if entry.kind in ("response", "ack") else None
            is_routine = answer is not None and answer == last_answers.get(entry.meter)
            last_answers[entry.meter] = answer
        if is_routine and "problem" not in row:
            row["routine"] = True


def _details(entry: Entry, annotation: Annotation) -> dict[str, Any]:
    return {
        "mode": entry.mode,
        "length": len(entry.frame),
        "rssiDbm": entry.rssi_dbm,
        "uncertaintyUs": entry.uncertainty_us,
        "bytes": _hex(annotation.shown),
        "withheld": len(entry.frame) - len(annotation.shown),
        "fields": [(f.layer, f.name, _hex(f.data), f.meaning) for f in annotation.fields],
    }


def _hex(data: bytes) -> str:
    return data.hex(" ").upper()


def _pack(content: object, secrecy: Secrecy) -> str:
    text = secrecy.scrub(json.dumps(content, separators=(",", ":")))
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=6, mtime=0)).decode()
