"""The user's E-meter program as a process: a JSON request a line in, and a reply line out."""

import json
import os
import queue
import re
import shlex
import signal
import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

from gmeter_host.errors import InputError, RunError, UnsupportedError

PATIENCE_S = 10  # For a reply, in a simulation
_START_PATIENCE = 3  # Times as long for the first, which waits for the program to load
_LEAVING_S = 2
_MAX_LINE_BYTES = 65_536
# The fields that each request's reply may have, with their types
_REPLIES: dict[str, dict[str, type]] = {
    "start": {"name": str},
    "frame": {"frame": str, "delay_us": int},
    "order": {},
    "p1": {"p1": str},
}
_MAX_FRAME_LEN = 512
_MAX_DELAY_US = 60_000_000


class Process:
    def __init__(self, child: "subprocess.Popen[bytes]", patience_s: float) -> None:
        from concurrent.futures import ThreadPoolExecutor  # It is slow to import.

        assert child.stdin
        self._child, self._input, self._patience_s = child, child.stdin, patience_s
        self._lines: queue.Queue[bytes] = queue.Queue(maxsize=2)
        self._writer = ThreadPoolExecutor(1)  # A program that does not read would block us.
        self._knows_a_key = False
        self._last = "its start"
        threading.Thread(target=self._read, args=[child.stdout], daemon=True).start()

    def ask(self, request: dict[str, Any]) -> dict[str, Any]:
        """Return a reply that fits the request. Anything else raises a `RunError`."""
        name = _describe(request)
        if self._lines.queue and self._lines.queue[0]:  # Its replies would all be one too late.
            raise RunError(f"the E-meter program printed more than one line for {self._last}")
        self._knows_a_key |= "wrapped" in request
        self._last = name
        self._writer.submit(self._write, json.dumps(request).encode() + b"\n")
        patience_s = self._patience_s * (_START_PATIENCE if request["op"] == "start" else 1)
        try:
            line = self._lines.get(timeout=patience_s)
        except queue.Empty:
            raise RunError(
                f"the E-meter program did not answer {name} within {patience_s:g} s:"
                " does it end each reply with a newline, and flush it?"
            ) from None
        if not line:
            raise RunError(f"the E-meter program {self._ending()} before it answered {name}")
        try:
            reply = _parse(line, request["op"])
        except ValueError as error:
            # It may print a key in any notation, so only what came before the first is quoted.
            quote = "" if self._knows_a_key else f": {line.strip()[:80].decode('latin-1')!a}"
            raise RunError(f"the E-meter program's reply to {name} {error}{quote}") from None
        if reply.get("unsupported"):
            raise UnsupportedError(f"the E-meter program does not support {name}")
        return reply

    def stop(self) -> None:
        self._writer.submit(self._input.close)
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(_LEAVING_S)
        if os.name == "posix":  # What it has started too, which would keep our stderr open
            with suppress(OSError):
                os.killpg(self._child.pid, signal.SIGKILL)
        self._child.kill()
        self._child.wait()
        self._writer.shutdown(wait=False)

    def _write(self, data: bytes) -> None:
        self._input.write(data)  # If that fails, so does reading.
        self._input.flush()

    def _read(self, output: IO[bytes]) -> None:
        with output:
            while line := output.readline(_MAX_LINE_BYTES + 1):
                if line.strip():
                    self._lines.put(line)
        self._lines.put(b"")

    def _ending(self) -> str:
        try:
            status = self._child.wait(_LEAVING_S)
        except subprocess.TimeoutExpired:
            return "closed its standard output"
        return f"ended with status {status}" if status >= 0 else f"was killed by signal {-status}"


@contextmanager
def started(command: str, patience_s: float) -> Iterator[Process]:
    try:
        words = shlex.split(command, posix=os.name == "posix")
    except ValueError as error:
        raise InputError(f"--e-meter cannot be split into words: {error}") from None
    if not words:
        raise InputError("--e-meter needs a command")
    try:
        # In a session of its own, since Ctrl-C is ours to handle.
        child = subprocess.Popen(
            words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
        )
    except OSError as error:
        raise InputError(f"--e-meter: {words[0]} cannot be run: {error.strerror}") from None
    process = Process(child, patience_s)
    try:
        yield process
    finally:
        process.stop()


def _describe(request: dict[str, Any]) -> str:
    name = (
        f'the order "{request["action"]}"'
        if "action" in request
        else f'the request "{request["op"]}"'
    )
    at_us = request.get("at_us", request.get("start_us"))
    return name if at_us is None else f"{name} at {at_us} µs"


def _parse(line: bytes, op: str) -> dict[str, Any]:
    """The message of the `ValueError` finishes a sentence about the reply."""
    if len(line) > _MAX_LINE_BYTES:
        raise ValueError(f"is longer than {_MAX_LINE_BYTES:,} bytes")
    try:
        reply = json.loads(line.decode("utf-8-sig"))
    except (ValueError, RecursionError):
        reply = None
    if not isinstance(reply, dict):
        raise ValueError("is not a JSON object; other output belongs on standard error")
    if reply.get("unsupported") is True:
        return reply
    fields = _REPLIES[op]
    if reply.keys() - fields.keys():
        raise ValueError(f"has an unknown field; it takes {' and '.join(fields) or 'none'}")
    for name, kind in fields.items():
        is_needed = op == "p1" or (op == "frame" and bool(reply))
        if (name in reply or is_needed) and type(reply.get(name)) is not kind:
            raise ValueError(f"needs {name} as {'text' if kind is str else 'a whole number'}")
    if "frame" in reply:
        if not re.fullmatch(f"([0-9a-fA-F]{{2}} ?){{1,{_MAX_FRAME_LEN}}}", reply["frame"]):
            raise ValueError(f"needs frame as 1 to {_MAX_FRAME_LEN} bytes in hex")
        if not 0 <= reply["delay_us"] <= _MAX_DELAY_US:
            raise ValueError(f"needs a delay_us from 0 to {_MAX_DELAY_US}")
    return reply
