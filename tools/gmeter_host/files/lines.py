"""Lines of text from a file or a pipe, each as soon as it is complete."""

import codecs
import io
import re
from collections.abc import Callable, Iterator

MAX_LINE_LEN = 65_536
_CHUNK_LEN = 8_192
_SAMPLE_LEN = 2_048
# Control characters, bytes that are not UTF-8, and the CJK that other data makes as UTF-16.
_NOISE = re.compile(r"[\0-\x08\x0e-\x19\x1c-\x1f\x7f-\x9f\u3400-\ufefe\uff00-\uffff]")


class BinaryError(Exception):
    """The input is not text."""


def read_lines(
    stream: io.BufferedIOBase, is_telegram: Callable[[str], bool], start: bytes = b""
) -> Iterator[str]:
    """Of a line that is too long, yield only enough to show that it is.

    Raise `BinaryError` for noise that no telegram precedes or soon follows. `start` is what has
    been read from the stream already.
    """
    pending, skipping = "", False
    for text in _text_only(_decode(stream, start), is_telegram):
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


def _text_only(texts: Iterator[str], is_telegram: Callable[[str], bool]) -> Iterator[str]:
    held = ""  # A board's log may start with noise.
    for text in texts:
        held += text
        if any(map(is_telegram, held.split("\n"))):
            yield held
            yield from texts
            return
        if not _is_noise(held):
            yield held
            held = ""
        elif len(held) >= _SAMPLE_LEN:
            break
    if held:
        raise BinaryError


def _is_noise(text: str) -> bool:
    return 10 * len(_NOISE.findall(text)) > len(text)


def _decode(stream: io.BufferedIOBase, start: bytes) -> Iterator[str]:
    chunk = start or stream.read(2)
    decoder = io.IncrementalNewlineDecoder(_decoder_for(chunk[:2]), translate=True)
    chunk += stream.read1(_CHUNK_LEN) if len(chunk) >= 2 else b""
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
