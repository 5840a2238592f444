"""AES-128 encryption (FIPS 197) for builds without `cryptolib`, such as many STM32 ones."""

import micropython
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from viper import ptr8

ROUNDS = const(10)


def double(byte: int) -> int:
    return byte << 1 ^ (0x11B if byte & 0x80 else 0)


def _make_sbox() -> bytes:
    powers = [1]  # Of 3, which generates the field: the inverse of 3^n is 3^-n.
    for _ in range(254):
        powers.append(powers[-1] ^ double(powers[-1]))
    sbox = bytearray(b"\x63" * 256)
    for exponent, power in enumerate(powers):
        inverse = powers[-exponent]
        spread = inverse ^ inverse << 1 ^ inverse << 2 ^ inverse << 3 ^ inverse << 4
        sbox[power] ^= (spread ^ spread >> 8) & 0xFF
    return bytes(sbox)


SBOX = _make_sbox()


@micropython.viper
def _encrypt(data: ptr8, length: int, round_keys: ptr8, scratch: ptr8) -> object:
    sbox = ptr8(SBOX)
    block = 0
    while block < length:
        for round_number in range(ROUNDS):
            for index in range(16):  # AddRoundKey, SubBytes and ShiftRows
                source = 5 * index & 15
                scratch[index] = sbox[data[block + source] ^ round_keys[16 * round_number + source]]
            for index in range(16):
                if round_number == ROUNDS - 1:
                    data[block + index] = scratch[index] ^ round_keys[16 * ROUNDS + index]
                else:  # MixColumns
                    column = index & 12
                    below = scratch[column | index + 1 & 3]
                    twice = (scratch[index] ^ below) << 1
                    twice ^= (twice >> 8) * 0x11B
                    others = scratch[column | index + 2 & 3] ^ scratch[column | index + 3 & 3]
                    data[block + index] = twice ^ below ^ others
        block += 16


class Aes:
    """As much of `cryptolib.aes` as sending takes: ECB encryption into a given buffer."""

    def __init__(self, key: bytes, mode: int) -> None:
        if len(key) != 16 or mode != 1:
            raise ValueError("only AES-128 in ECB mode")
        keys = bytearray(key)
        round_constant = 1
        while len(keys) < 16 * (ROUNDS + 1):
            word = list(keys[-4:])
            if len(keys) % 16 == 0:
                word = [SBOX[byte] for byte in word[1:] + word[:1]]
                word[0] ^= round_constant
                round_constant = double(round_constant)
            for byte in word:
                keys.append(byte ^ keys[-16])
        self.round_keys = keys

    def encrypt(self, source: bytearray, target: bytearray) -> None:
        if len(source) % 16:
            raise ValueError("only whole blocks")
        target[:] = source
        _encrypt(target, len(target), self.round_keys, bytearray(16))
