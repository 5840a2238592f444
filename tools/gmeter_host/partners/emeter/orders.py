"""The virtual E-meter's side of the requests that an E-meter program gets."""

import json
import sys
from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Any

from gmeter_host import mbus
from gmeter_host.errors import InputError

from .channels import Channels
from .headend import WrappedFuak, WrappedUserKey
from .meter import EMeter

KEY_RECORD = bytes.fromhex("0D FD 19 1E")  # Table 44. The E-meter puts it before a wrapped key.
_UNSUPPORTED = {"unsupported": True}


def carry_out(channels: Channels, order: dict[str, Any], **plan: Any) -> bool:
    """Return whether it can be done. `plan` has more options for an update."""
    record = KEY_RECORD + bytes.fromhex(order.get("wrapped", ""))
    address = order.get("address") and mbus.Address.from_short_id(bytes.fromhex(order["address"]))
    e_meter = channels.of(address) if address else channels.first
    match order["action"]:
        case "select" if address:
            return channels.select(address) is not None
        case "select":
            raise KeyError("address")
        case "user-key":
            e_meter.queue_user_key(WrappedUserKey(record, bytes.fromhex(order["key"])))
        case "fuak":
            e_meter.queue_fuak(WrappedFuak(record))
        case "time":
            for each in channels:
                each.set_clock(order["at_us"], datetime.fromisoformat(order["utc"]))
                each.queue_time_set()
        case "versions":
            e_meter.queue_version_read()
        case "request":
            e_meter.queue_req_ud2()
        case "update":
            e_meter.queue_update(bytes.fromhex(order["image"]), activate=order["activate"], **plan)
        case "cancel-update":
            e_meter.queue_update_cancel()
        case "reboot":
            for each in channels:
                each.reboot()
        case _:
            return False
    return True


def serve(make: Callable[[datetime], EMeter]) -> None:
    """Answer each line of standard input, to its end."""
    e_meter = None
    for number, line in enumerate(sys.stdin.buffer, 1):
        if not line.strip():
            continue
        try:
            request = json.loads(line)
            if request["op"] == "start":
                e_meter = Channels(partial(make, datetime.fromisoformat(request["utc"])))
                reply = {"name": "gmeter's virtual E-meter"}
            elif e_meter:
                reply = _answer(e_meter, request)
            else:
                raise InputError(f'line {number}: the first request must be "start"')
        except KeyError as error:
            raise InputError(f"line {number}: the request lacks {error}") from None
        except (ValueError, TypeError, OverflowError, RecursionError, mbus.MBusError):
            # The error's own text may quote a key.
            raise InputError(f"line {number} is not a request for an E-meter program") from None
        print(json.dumps(reply), flush=True)


def _answer(channels: Channels, request: dict[str, Any]) -> dict[str, Any]:
    match request["op"]:
        case "frame":
            frame = bytes.fromhex(request["frame"])
            times = request["start_us"], request["end_us"]
            reply = channels.hear(request["mode"], frame, *times, request["rssi_dbm"]).reply
            delay_us = channels.first.reply_delay_us
            return {"frame": reply.hex(), "delay_us": delay_us} if reply else {}
        case "order":
            return {} if carry_out(channels, request) else _UNSUPPORTED
        case "p1":
            return {"p1": channels.first.p1_telegram(request["at_us"])}
    return _UNSUPPORTED
