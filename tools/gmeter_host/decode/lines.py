"""Lines of text from a file or a pipe, each as soon as it is complete."""

import codecs
import io
from collections.abc import Iterator

MAX_LINE_LEN = 65_536
_CHUNK_LEN = 8_192


def read_lines(stream: io.BufferedIOBase) -> Iterator[str]:
    """Of a line that is too long, yield only enough to show that it is."""
    pending, skipping = "", False
    for text in _decode(stream):
        *lines, pending = (pending + text).split("\n")
        if skipping and lines:
            lines, skipping = lines[1:], False
        yield from lines
        if not skipping and len(pending) > MAX_LINE_LEN:
            yield pending
            skipping = True
        if skipping:
            pending = ""
    if pending:
        yield pending


def _decode(stream: io.BufferedIOBase) -> Iterator[str]:
    chunk = stream.read(2)
    decoder = io.IncrementalNewlineDecoder(_decoder_for(chunk), translate=True)
    while chunk:
        yield decoder.decode(chunk)
        chunk = stream.read1(_CHUNK_LEN)
    yield decoder.decode(b"", final=True)


def _decoder_for(start: bytes) -> codecs.IncrementalDecoder:
    if start == codecs.BOM_UTF16_LE or (start[1:] == b"\0" and start[0]):
        return codecs.getincrementaldecoder("utf-16-le")("replace")
    if start == codecs.BOM_UTF16_BE or (start[:1] == b"\0" and any(start)):
        return codecs.getincrementaldecoder("utf-16-be")("replace")
    return codecs.getincrementaldecoder("utf-8")("surrogateescape")
