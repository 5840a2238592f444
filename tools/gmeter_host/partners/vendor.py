"""The simulator's stand-in for a meter vendor: a signing key, and the images of a scenario.

`delivery` is slow to import and few runs make an image, so it is imported where it is used.
"""

import random
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric import ec

from gmeter_host import mbus
from gmeter_host.files.dialects import ESMR
from gmeter_host.files.meterfile import MeterFile
from gmeter_host.files.scenario import Scenario, UpdateOrder
from gmeter_host.sim.simulator import RADIOS


def firmware_files(mpy: int) -> tuple[dict[str, bytes], str | None]:
    """Return this firmware as an interpreter with that `_mpy` loads it, and its architecture."""
    from gmeter_host.delivery import compiler

    arch = compiler.arch_of(mpy)
    if arch and compiler.is_our_version(mpy):
        return compiler.compile_firmware(arch, RADIOS), arch
    paths = compiler.sources(RADIOS).items()
    return {name: path.read_bytes() for name, path in paths if compiler.is_needed(name, ESMR)}, None


class Vendor:
    def __init__(self, seed: int, key: ec.EllipticCurvePrivateKey | None = None) -> None:
        noise = random.Random(f"vendor {seed}")
        self.key = key or ec.derive_private_key(1 + noise.getrandbits(255), ec.SECP256R1())
        self._fuak = noise.randbytes(mbus.KEY_LEN)

    @property
    def public_point(self) -> bytes:
        from gmeter_host.delivery import image

        return image.public_point(self.key)

    def equip(self, meter: MeterFile, scenario: Scenario) -> MeterFile:
        """If the scenario has images made, give the simulated meter the keys to take them."""
        orders = [step.update for step in scenario.steps if step.argument == "update"]
        if all(isinstance(order.image, Path) for order in orders):
            return meter
        trust = {"signing_public": self.public_point.hex()}
        return replace(meter, keys={"firmware_auth": self._fuak.hex()} | meter.keys | trust)

    def image(
        self,
        order: UpdateOrder,
        address: mbus.Address,
        fuak: bytes,
        activate_at: datetime | None,
        mpy: int,
    ) -> bytes:
        from gmeter_host.delivery import image

        files, arch = firmware_files(mpy) if order.image == "firmware" else ({}, None)
        unsealed = bytearray(
            image.unsealed(image.payload(order.version, files, arch, order.size), self.key)
        )
        if order.damage == "signature":
            unsealed[-20] ^= 1
        untimed = (
            image.Activation.COMMAND
            if order.activation == "command"
            else image.Activation.IMMEDIATE
        )
        sealed = bytearray(image.seal(bytes(unsealed), address, fuak, activate_at or untimed))
        if order.damage in ("header", "mac"):
            sealed[0 if order.damage == "header" else -1] ^= 1
        return bytes(sealed)
