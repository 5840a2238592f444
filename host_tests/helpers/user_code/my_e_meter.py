"""What docs/your-e-meter.md leaves to the reader, filled in with the virtual E-meter."""

from datetime import datetime

from gmeter_host.partners.emeter import EMeter, orders
from gmeter_host.partners.emeter.channels import Channels

e_meter = None


def start(utc):
    global e_meter
    e_meter = Channels(lambda: EMeter(datetime.fromisoformat(utc)))


def hear(mode, *frame):
    return e_meter.hear(mode.upper(), *frame).reply


def order(request):
    return orders.carry_out(e_meter, request)


def p1(at_us):
    return e_meter.first.p1_telegram(at_us)
