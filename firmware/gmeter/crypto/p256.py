"""ECDSA signature verification on the curve P-256 (FIPS 186-5), a slice at a time.

The running point is in Jacobian coordinates, where (x, y, z) stands for (x / z^2, y / z^3), so that
a step needs no inversion. The points added to it are affine. None is the point at infinity.
All inputs are public, so nothing here tries to take constant time.
"""

from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Generator

    Affine = tuple[int, int]
    Jacobian = tuple[int, int, int]

# The curve y^2 = x^3 - 3x + b modulo p, and its base point G of order n
_P = 0xFFFFFFFF00000001000000000000000000000000FFFFFFFFFFFFFFFFFFFFFFFF
_B = 0x5AC635D8AA3A93E7B3EBBD55769886BC651D06B0CC53B0F63BCE3C3E27D2604B
_N = 0xFFFFFFFF00000000FFFFFFFFFFFFFFFFBCE6FAADA7179E84F3B9CAC2FC632551
_G = (
    0x6B17D1F2E12C4247F8BCE6E563A440F277037D812DEB33A0F4A13945D898C296,
    0x4FE342E2FE1A7F9B8EE7EB4A7C0F9E162BCE33576B315ECECBB6406837BF51F5,
)

_SIZE = const(32)  # Bytes in a coordinate, a scalar or a digest
_UNCOMPRESSED = const(0x04)
_STEPS_A_SLICE = const(8)


def verify(public_key: bytes, digest: bytes, signature: bytes) -> "Generator[None, None, bool]":
    """Return whether `signature` (r, s) signs `digest` under `public_key` (04, x, y).

    Use it with `yield from`. What a slice costs is mostly garbage: in a small heap, every 3 KB of
    it takes a collection. So a slice is one doubling or addition, or a few steps of an inversion.
    Malformed input gives False, before the first yield.
    """
    key = _decode_key(public_key)
    if key is None or len(digest) != _SIZE or len(signature) != 2 * _SIZE:
        return False
    r = int.from_bytes(signature[:_SIZE], "big")
    s = int.from_bytes(signature[_SIZE:], "big")
    if not (0 < r < _N and 0 < s < _N):
        return False
    inverse = yield from _invert(s, _N)
    u1 = int.from_bytes(digest, "big") * inverse % _N
    u2 = r * inverse % _N
    yield
    point = yield from _combine(u1, u2, key)
    if point is None:
        return False
    # The affine x must equal r modulo n. It is below p < 2n, so it can be r or r + n.
    x, _, z = point
    zz = z * z % _P
    return x == r * zz % _P or (r + _N < _P and x == (r + _N) * zz % _P)


def _decode_key(encoded: bytes) -> "Affine | None":
    """Return the point, or None if it is not one. The cofactor is 1: any point has order n."""
    if len(encoded) != 1 + 2 * _SIZE or encoded[0] != _UNCOMPRESSED:
        return None
    x = int.from_bytes(encoded[1 : 1 + _SIZE], "big")
    y = int.from_bytes(encoded[1 + _SIZE :], "big")
    if x >= _P or y >= _P or y * y % _P != ((x * x - 3) * x + _B) % _P:
        return None
    return x, y


def _combine(u1: int, u2: int, key: "Affine") -> "Generator[None, None, Jacobian | None]":
    """Return u1 G + u2 key, with one run of doublings for both products (Shamir's trick)."""
    both = yield from _to_affine(_add(_G + (1,), key))
    addends = (None, _G, key, both)
    point = None
    for byte1, byte2 in zip(u1.to_bytes(_SIZE, "big"), u2.to_bytes(_SIZE, "big")):
        for bit in range(7, -1, -1):
            yield
            point = _double(point)
            yield
            point = _add(point, addends[byte1 >> bit & 1 | (byte2 >> bit & 1) << 1])
    return point


def _double(point: "Jacobian | None") -> "Jacobian | None":
    if point is None:
        return None
    x, y, z = point  # n is odd, so y is never 0 and the double is never at infinity.
    yy = y * y % _P
    zz = z * z % _P
    slope = 3 * (x - zz) * (x + zz) % _P
    scaled_x = 4 * x * yy % _P
    new_x = (slope * slope - 2 * scaled_x) % _P
    return new_x, (slope * (scaled_x - new_x) - 8 * yy * yy) % _P, 2 * y * z % _P


def _add(point: "Jacobian | None", addend: "Affine | None") -> "Jacobian | None":
    if addend is None:
        return point
    if point is None:
        return addend + (1,)
    x, y, z = point
    zz = z * z % _P
    run = (addend[0] * zz - x) % _P
    rise = (addend[1] * (zz * z % _P) - y) % _P
    if run == 0:  # The same x: either the same point or its negative
        return _double(point) if rise == 0 else None
    run_squared = run * run % _P
    run_cubed = run_squared * run % _P
    scaled_x = x * run_squared % _P
    new_x = (rise * rise - run_cubed - 2 * scaled_x) % _P
    return new_x, (rise * (scaled_x - new_x) - y * run_cubed) % _P, z * run % _P


def _to_affine(point: "Jacobian | None") -> "Generator[None, None, Affine | None]":
    if point is None:
        return None
    x, y, z = point
    inverse = yield from _invert(z, _P)
    squared = inverse * inverse % _P
    return x * squared % _P, y * squared * inverse % _P


def _invert(value: int, prime: int) -> "Generator[None, None, int]":
    """Return 1 / `value` by the extended Euclidean algorithm: under 370 cheap steps.

    MicroPython's `pow(value, -1, prime)` gives 0, and the power `prime - 2` cannot be sliced.
    """
    remainder, factor = prime, 0
    next_remainder, next_factor = value, 1
    steps = 0
    while next_remainder:
        steps += 1
        if steps % _STEPS_A_SLICE == 0:
            yield
        quotient, rest = divmod(remainder, next_remainder)
        remainder, next_remainder = next_remainder, rest
        factor, next_factor = next_factor, factor - quotient * next_factor
    return factor % prime
