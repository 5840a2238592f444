"""The firmware's ECDSA verification against `cryptography`, which gives every expected verdict."""

import random

import pytest
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, utils
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

CURVE = ec.SECP256R1()
ECDSA = ec.ECDSA(utils.Prehashed(hashes.SHA256()))
P = 2**256 - 2**224 + 2**192 + 2**96 - 1
N = 0xFFFFFFFF00000000FFFFFFFFFFFFFFFFBCE6FAADA7179E84F3B9CAC2FC632551
SECRET = 3**160
# Points of the curve with a coordinate so small that it still fits 32 bytes with p added
SMALL_X = 5
X_WHERE_Y_IS_1 = 0x09E78D4EF60D05F750F6636209092BC43CBDD6B47E11A9DE20A9FEB2A50BB96C


def run_in_firmware(cases):
    from gmeter.crypto.p256 import verify

    def run(case):
        job, yields = verify(*case), 0
        try:
            while next(job) is None:
                yields += 1
        except StopIteration as done:
            return done.value, yields

    return [run(case) for case in cases]


def reference(key, digest, signature):
    r, s = int.from_bytes(signature[:32]), int.from_bytes(signature[32:])
    try:
        public = ec.EllipticCurvePublicKey.from_encoded_point(CURVE, key)
        public.verify(utils.encode_dss_signature(r, s), digest, ECDSA)
    except (InvalidSignature, ValueError):
        return False
    return True


@pytest.fixture
def verdicts(inside):
    """Check that the firmware agrees with `cryptography`, and return the verdicts that occur.

    A test asserts on them only to show that its cases are what it meant to construct.
    """

    def verdicts(cases):
        expected = [reference(*case) for case in cases]
        assert [verdict for verdict, _ in inside(run_in_firmware, cases)] == expected
        return set(expected)

    return verdicts


def pack(point, digest, r, s):
    key = b"\x04" + point[0].to_bytes(32) + point[1].to_bytes(32)
    return key, digest.to_bytes(32), r.to_bytes(32) + s.to_bytes(32)


def times_g(scalar):
    numbers = ec.derive_private_key(scalar % N, CURVE).public_key().public_numbers()
    return numbers.x, numbers.y


def key_at(x):
    return ec.EllipticCurvePublicKey.from_encoded_point(CURVE, b"\x02" + x.to_bytes(32))


def point_at(x):
    return x, key_at(x).public_numbers().y


def sign(secret, digest):
    der = ec.derive_private_key(secret, CURVE).sign(digest.to_bytes(32), ECDSA)
    return times_g(secret), digest, *utils.decode_dss_signature(der)


def with_scalars(secret, u1, u2):
    """A signature that makes the verifier compute u1 G + u2 key. Valid unless that is infinity."""
    r = times_g((u1 + u2 * secret) % N or 1)[0] % N
    s = r * pow(u2, -1, N) % N
    return pack(times_g(secret), u1 * s % N, r, s)


def landing_on(x, r, s):
    """The signature (r, s) of digest 0, with a key that leads the verifier to a point at `x`."""
    scalar = ec.derive_private_key(s * pow(r, -1, N) % N, CURVE)
    return pack(point_at(int.from_bytes(scalar.exchange(ec.ECDH(), key_at(x)))), 0, r, s)


def doubling_the_key(x, y):
    """Digest 0 and s = r / 2 give u1 = 0 and u2 = 2: valid for the key, once reduced modulo p."""
    r = int.from_bytes(ec.derive_private_key(2, CURVE).exchange(ec.ECDH(), key_at(x % P))) % N
    return pack((x, y), 0, r, r * pow(2, -1, N) % N)


def test_valid_signatures_pass_with_low_and_high_s(verdicts):
    draw = random.Random(1)
    signed = [sign(draw.randrange(1, N), draw.getrandbits(256)) for _ in range(12)]
    cases = [pack(key, digest, r, either) for key, digest, r, s in signed for either in (s, N - s)]
    assert verdicts(cases) == {True}


def test_altered_digest_signature_or_key_fails(verdicts):
    (x, y), digest, r, s = sign(SECRET, 7**90)
    cases = [pack(other, digest, r, s) for other in ((x, P - y), times_g(SECRET + 1))]
    for flip in (1, 1 << 100, 1 << 255):
        cases += [
            pack((x, y), digest ^ flip, r, s),
            pack((x, y), digest, r ^ flip, s),
            pack((x, y), digest, r, s ^ flip),
            pack((x ^ flip, y), digest, r, s),
            pack((x, y ^ flip), digest, r, s),
        ]
    assert verdicts(cases) == {False}


def test_extreme_keys_and_digests_pass(verdicts):
    # With G as the key, G + key is a doubling. With -G it is infinity.
    secrets, digests = (1, N - 1, 2, SECRET), (0, 1, N, N + 1, 2**256 - 1)
    cases = [pack(*sign(secret, digest)) for secret in secrets for digest in digests]
    assert verdicts(cases) == {True}


def test_extreme_r_and_s_fail_when_they_sign_nothing(verdicts):
    edges, key = (0, 1, N - 1, N), times_g(SECRET)
    cases = [pack(key, digest, r, s) for digest in (0, 1) for r in edges for s in edges]
    assert verdicts(cases) == {False}


def test_extreme_r_and_s_pass_when_they_are_right(verdicts):
    # No point has an x of 1 or n - 1 modulo n: the nearest r are 3, 5 and n - 2.
    cases = [landing_on(x, x % N, s) for x in (N + 3, SMALL_X, N - 2) for s in (1, N - 1)]
    assert verdicts(cases) == {True}


def test_x_of_the_result_is_compared_modulo_n(verdicts):
    assert verdicts([landing_on(x, x - N, SECRET) for x in (N + 3, P - 3)]) == {True}
    assert verdicts([landing_on(SMALL_X, SMALL_X + P - N, SECRET)]) == {False}


def test_r_and_s_are_not_reduced_modulo_n(verdicts):
    assert verdicts([landing_on(N + 3, N + 3, 1), landing_on(N + 3, 3, N + 1)]) == {False}


@pytest.mark.parametrize("direction", [1, -1], ids=["doubling", "infinity"])
def test_ladder_adds_a_point_to_itself_or_its_negative(verdicts, direction):
    half = pow(2, -1, N)
    # The key, and the leading bits of u1 and u2 at whose end G, the key or their sum is added
    meetings = [(direction * half, 0b01, 0b10), (direction * 2, 0b10, 0b01)]
    meetings.append((direction * 2 - 1, 0b11, 0b01))
    cases = [
        with_scalars(secret, u1 << 200 | 3**120, u2 << 200 | 5**80) for secret, u1, u2 in meetings
    ]
    assert verdicts(cases) == {True}


def test_result_at_infinity_fails(verdicts):
    cases = [with_scalars(secret, -secret * 7**90, 7**90) for secret in (1, N - 1, SECRET)]
    cases.append(with_scalars(-2, 0b10, 0b01))
    assert verdicts(cases) == {False}


def test_key_coordinates_must_be_below_p(verdicts):
    x, y = point_at(SMALL_X)
    assert verdicts([doubling_the_key(x, y), doubling_the_key(X_WHERE_Y_IS_1, 1)]) == {True}
    too_large = [doubling_the_key(x + P, y), doubling_the_key(X_WHERE_Y_IS_1, 1 + P)]
    assert verdicts(too_large) == {False}


def test_key_must_be_on_the_curve(verdicts):
    # Digest 0 and r = s = x make the key itself the result, so only its check can refuse these.
    x, y = times_g(SECRET)
    assert verdicts([pack((x, y), 0, x, x)]) == {True}
    assert verdicts([pack((x, wrong), 0, x, x) for wrong in (0, y + 1)]) == {False}


def test_malformed_input_is_refused_before_the_first_yield(inside):
    point, _, r, s = signed = sign(SECRET, 1)
    key, digest, signature = pack(*signed)
    compressed = key_at(point[0]).public_bytes(Encoding.X962, PublicFormat.CompressedPoint)
    # A zero put before the last number changes the length and leaves the value.
    keys = [b"", b"\x00", compressed, key[1:], key[:-1], key[:33] + b"\x00" + key[33:]]
    keys += [bytes([prefix]) + key[1:] for prefix in (0, 2, 3, 6, 7)] + [b"\x04" + bytes(64)]
    signatures = [b"", signature[:-1], signature[:32] + b"\x00" + signature[32:]]
    cases = [(bad, digest, signature) for bad in keys]
    cases += [(key, bad, signature) for bad in (b"", digest[1:], b"\x00" + digest)]
    cases += [(key, digest, bad) for bad in signatures]
    cases += [pack(point, 1, *bad) for bad in ((0, s), (N, s), (r, 0), (r, N))]
    assert inside(run_in_firmware, cases) == [(False, 0)] * len(cases)


def test_verification_yields_between_point_operations_and_within_the_inversions(inside):
    [(is_valid, yields)] = inside(run_in_firmware, [pack(*sign(SECRET, 1))])

    assert is_valid
    # Euclid takes some 150 steps for 256 bits, and there are two inversions.
    assert 2 * 256 + 2 * 100 // 8 < yields < 2 * 256 + 2 * 200 // 8
