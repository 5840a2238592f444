"""Runs in MicroPython: the firmware's ECDSA verification beside plain affine double-and-add."""

import gc
import json
import time

from gmeter.crypto import p256
from gmeter.crypto.p256 import _G, _N, _P

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    Point = tuple[int, int] | None

# Signed with the `cryptography` package. The digest is the SHA-256 of "gmeter".
_KEY = bytes.fromhex(
    "045d47c44ca185b09ec2a890b13e63f49a391c64ef5d1c5c09e8d80812ca8a8fa2"
    "1d4dc5edb3d554b139a87a88ed43502bf8548b7e21ce537b6c5f26bc30329078"
)
_DIGEST = bytes.fromhex("02f64802c1a91c0b10ff2fc894dd0e608db2f14330aecc41943fb536d82899c6")
_SIGNATURE = bytes.fromhex(
    "8390f80f72356229dc35aafce9b361e3047b48bb6791cb729e8bc82fe2bb1c46"
    "387e7e16213d8477e18531c72bb71bc95b4c4afdf239bc6c65f8fb59d7ac7fe5"
)


def _run_slices() -> tuple[bool, list[int]]:
    """Return the firmware's verdict, and the microseconds that each slice took."""
    job = p256.verify(_KEY, _DIGEST, _SIGNATURE)
    slices_us: list[int] = []
    while True:
        started = time.ticks_us()
        try:
            next(job)
        except StopIteration as done:
            return done.value, slices_us + [time.ticks_diff(time.ticks_us(), started)]
        slices_us.append(time.ticks_diff(time.ticks_us(), started))


def firmware_verify() -> bool:
    return _run_slices()[0]


def _plain_add(left: "Point", right: "Point") -> "Point":
    if left is None or right is None:
        return left or right
    (x1, y1), (x2, y2) = left, right
    if x1 != x2:
        slope = (y2 - y1) * pow((x2 - x1) % _P, _P - 2, _P) % _P
    elif y1 == y2:
        slope = (3 * x1 * x1 - 3) * pow(2 * y1, _P - 2, _P) % _P
    else:
        return None
    x = (slope * slope - x1 - x2) % _P
    return x, (slope * (x1 - x) - y1) % _P


def _plain_multiply(scalar: int, point: "Point") -> "Point":
    product = None
    for bit in range(255, -1, -1):
        product = _plain_add(product, product)
        if scalar >> bit & 1:
            product = _plain_add(product, point)
    return product


def plain_verify() -> bool:
    key = int.from_bytes(_KEY[1:33], "big"), int.from_bytes(_KEY[33:], "big")
    r, s = int.from_bytes(_SIGNATURE[:32], "big"), int.from_bytes(_SIGNATURE[32:], "big")
    inverse = pow(s, _N - 2, _N)
    u1, u2 = int.from_bytes(_DIGEST, "big") * inverse % _N, r * inverse % _N
    point = _plain_add(_plain_multiply(u1, _G), _plain_multiply(u2, key))
    return point is not None and point[0] % _N == r


def best_us(verify: "Callable[[], bool]", rounds: int) -> int:
    """The best of some verifications, each with the collection of its garbage."""
    times_us = []
    for _ in range(rounds):
        gc.collect()
        started = time.ticks_us()
        if verify() is not True:
            raise AssertionError(f"{verify.__name__} rejects a valid signature")
        gc.collect()
        times_us.append(time.ticks_diff(time.ticks_us(), started))
    return min(times_us)


def main() -> None:
    verify_us = [best_us(firmware_verify, 20), best_us(plain_verify, 3)]
    # Each slice at its best of five, so that the longest is not the one the host interrupted.
    slices_us = [min(times_us) for times_us in zip(*[_run_slices()[1] for _ in range(5)])]
    print(json.dumps({"verify": verify_us, "slices": [len(slices_us), max(slices_us)]}))
