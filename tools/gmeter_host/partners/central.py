"""The central system: it turns a scenario's step into an order, with its keys or its image."""

import random
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from gmeter_host import mbus
from gmeter_host.errors import UnsupportedError
from gmeter_host.files.events import Event
from gmeter_host.files.meterfile import MeterFile
from gmeter_host.files.scenario import Step, UpdateOrder
from gmeter_host.sim.simulator import Simulator

from .emeter import HeadEnd
from .emeter.orders import KEY_RECORD
from .vendor import Vendor


@dataclass
class _Account:
    """What the central system holds on one meter."""

    address: mbus.Address
    head_end: HeadEnd
    fuak: bytes | None
    trusted: bytes | None  # The vendor's public key


class Central:
    def __init__(
        self,
        meter: MeterFile,
        start: datetime,
        keys: random.Random,
        vendor: Vendor | None,
        ask_mpy: Callable[[], int] | None = None,
    ) -> None:
        """`ask_mpy` tells what a simulated meter's interpreter loads. A board has none."""
        self.start, self._keys = start, keys
        self._vendor, self._ask_mpy = vendor, ask_mpy
        self._accounts: list[_Account] = []
        self.add(meter)
        # Sending the same one again keeps images valid, whether it arrives or not.
        self.keeps_fuak = ask_mpy is None
        self.user_keys: list[bytes] = []

    def add(self, meter: MeterFile) -> None:
        head_end = HeadEnd(meter.address, meter.default_key, (meter.installed or {}).get("kcc", 0))
        keys = meter.key("firmware_auth"), meter.key("signing_public")
        self._accounts.append(_Account(meter.address, head_end, *keys))

    def order(self, step: Step, at_us: int) -> dict[str, Any]:
        """Return the request as an E-meter program gets it."""
        now, fields = self.start + timedelta(microseconds=at_us), dict[str, Any]()
        if step.meter > len(self._accounts):
            raise UnsupportedError(
                f"an order about meter {step.meter} needs its file, with --meter"
            )
        meter = self._accounts[step.meter - 1]
        match step.argument:
            case "user-key":
                self.user_keys.append(key := self._keys.randbytes(mbus.KEY_LEN))
                record = meter.head_end.wrap_user_key(key, now).record
                fields = {"key": key.hex(), "wrapped": record.removeprefix(KEY_RECORD).hex()}
            case "fuak":
                if not (meter.fuak and self.keeps_fuak):
                    meter.fuak = self._keys.randbytes(mbus.KEY_LEN)
                record = meter.head_end.wrap_fuak(meter.fuak, now).record
                fields = {"wrapped": record.removeprefix(KEY_RECORD).hex()}
            case "time":
                fields = {"utc": (step.utc or now).isoformat().replace("+00:00", "Z")}
            case "update":
                activate = step.update.activation == "command"
                fields = {"image": self._image(step.update, meter).hex(), "activate": activate}
        version = meter.address.version if step.address_version is None else step.address_version
        return {
            "op": "order",
            "at_us": at_us,
            "action": step.argument,
            "address": replace(meter.address, version=version).short_id.hex(),
            **fields,
        }

    def _image(self, order: UpdateOrder, meter: _Account) -> bytes:
        from gmeter_host.delivery.image import files  # It is slow to import.

        if isinstance(order.image, Path):
            return bytes(files.read(order.image))
        if not (self._vendor and meter.fuak):
            raise UnsupportedError(
                "an image needs --signing-key, and firmware_auth in the meter file"
            )
        if self._vendor.public_point != meter.trusted:  # Or the E-meter gets the blame.
            raise UnsupportedError(f"meter {meter.address} has another key as signing_public")
        if order.image == "firmware" and not self._ask_mpy:
            raise UnsupportedError("for a board, make the image with `gmeter image build`")
        activate_at = None
        if isinstance(order.activation, int):
            activate_at = self.start + timedelta(microseconds=order.activation)
        mpy = self._ask_mpy() if self._ask_mpy else 0
        return self._vendor.image(order, meter.address, meter.fuak, activate_at, mpy)


def facts(step: Step) -> Event:
    """Return the fields for the order's event in a trace."""
    update, fields = step.update, dict[str, Any](is_direct=True)
    if step.utc:
        fields["utc"] = step.utc.isoformat()
    if step.address_version is not None:
        fields["version"] = step.address_version
    if step.argument == "update":
        fields |= {
            "activate": update.activation == "command",
            "is_timed": isinstance(update.activation, int),
        }
        if not isinstance(update.image, Path):
            fields["image"] = "damaged" if update.damage else "sound"
    return fields


def for_simulation(simulator: Simulator, meter: MeterFile, start: datetime, seed: int) -> Central:
    code = "import sys; result = getattr(sys.implementation, '_mpy', 0)"
    keys = random.Random(f"keys {seed}")
    return Central(meter, start, keys, Vendor(seed), lambda: simulator.execute(code))
