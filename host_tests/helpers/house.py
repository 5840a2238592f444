"""Several meters on one simulated board. Each has an E-meter and a witness of its own."""

import random

from gmeter_host import mbus
from gmeter_host.delivery import image
from gmeter_host.files.scenario import Step, UpdateOrder
from gmeter_host.partners.emeter import EMeter
from gmeter_host.partners.esmr import EMeterPartner
from gmeter_host.partners.vendor import Vendor
from helpers.lab import ANSWER, Lab, meter_file

MEDIA = ("gas", "water", "heat", "electricity")
_SLOTS_US = (2_000_000, 5_000_000)


def neighbour(number, p2=None, keys=None, **meter):
    """It takes the images of the E-meter that `House` gives it."""
    own = {
        "default": f"{number:02x}" * 16,
        "signing_public": image.public_point(Vendor(number).key).hex(),
    }
    identity = {"equipment_id": f"HOUSE00{11111111 * number}26", "medium": MEDIA[number - 1]}
    p2 = {"fac_credits": "unlimited"} | (p2 or {})
    return meter_file(p2, keys=own | (keys or {}), **identity | meter)


def four(**p2):
    return [neighbour(number, p2) for number in (1, 2, 3, 4)]


class House:
    """Frames are told apart by their address. The lists are in the order of `meters`."""

    def __init__(self, simulator, meters, start, reply_delay_us=2500, loss=0):
        self.simulator, self.meters = simulator, meters
        self.e_meters = [EMeter(start) for _ in meters]
        self.partners = [
            EMeterPartner(simulator, meter, start, number, lambda *_, own=own, **__: own)
            for number, (meter, own) in enumerate(zip(meters, self.e_meters, strict=True), 1)
        ]
        self.labs = [Lab(simulator, meter, start, reply_delay_us) for meter in meters]
        self.running = list(meters)  # In the order of their numbers
        self._reply_delay_us, self._loss, self._noise = reply_delay_us, loss, random.Random(1)

    def set_meters(self, *places):
        self.running = [self.meters[place] for place in places]
        self.simulator.set_meters(self.running)

    def console(self, place, line):
        return self.labs[place].console(f"@{self.running.index(self.meters[place]) + 1} {line}")

    def each(self, line):
        return [self.console(self.meters.index(meter), line) for meter in self.running]

    def logged(self, name):
        return self.labs[0].logged(name)

    def order(self, place, action, **update):
        partner = self.partners[place]
        partner.order(Step(0, "e_meter", action, "", UpdateOrder(**update)))
        self.labs[place].keys = partner.user_keys[::-1]

    def order_all(self, action, **update):
        for meter in self.running:
            self.order(self.meters.index(meter), action, **update)

    def install(self):
        """Bind and key all that are running, at the same time."""
        self.order_all("select")
        self.order_all("user-key")
        self.each("button")
        self.run(45)
        return self

    def run(self, duration_s):
        """Return the frames, each with its meter's place."""
        end_us, frames = self.simulator.now_us + round(duration_s * 1e6), []
        while frame := self.simulator.run(max(end_us - self.simulator.now_us, 0)):
            sender = mbus.Address.from_link(mbus.strip_frame(frame.mode, frame.data)[2:10])
            place = [meter.address for meter in self.meters].index(sender)
            number = self.running.index(self.meters[place]) + 1
            assert frame.meter == (number if len(self.running) > 1 else None)
            frames.append((place, self.labs[place].read(frame)))
            if self._noise.random() >= self._loss:
                e_meter = self.e_meters[place]
                heard = e_meter.hear(frame.mode, frame.data, frame.start_us, frame.end_us, -70)
                if heard.reply and self._noise.random() >= self._loss:
                    self.simulator.send(heard.reply, self._reply_delay_us, -70)
        return frames


def slot_errors_us(seen):
    """How far each answer is from 2 s or 5 s after its meter's last frame with a window.

    If that is an hourly frame in the middle of a FAC, it may count from the answer before.
    """
    errors_us, earlier = [], []
    for each in (each for each in seen if each.header.offers_window):
        if each.kind in ANSWER:
            gaps_us = [each.start_us - other.start_us for other in earlier]
            errors_us.append(min(abs(gap - slot) for gap in gaps_us for slot in _SLOTS_US))
            earlier = []
        earlier = [other for other in earlier if other.kind in ANSWER] + [each]
    return errors_us
