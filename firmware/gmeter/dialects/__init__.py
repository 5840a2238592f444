"""What a meter says, and when. Each dialect is a package here, and a line in the table."""

# By the meter file's `dialect`: its class, and that of its port. A board gets only the lines with
# its own classes. The host reads this without running it, so it is all literals.
DIALECTS = {
    "esmr5": ("dialects.esmr.dialect.Esmr", "radio.transceiver.Transceiver"),
    "oms-a": ("dialects.oms.dialect.Oms", "radio.transceiver.Transceiver"),
    "oms-b": ("dialects.oms.dialect.Oms", "radio.transceiver.Transceiver"),
    "oms-d": ("dialects.oms.dialect.Oms", "radio.transceiver.Transceiver"),
    "oms-wired": ("dialects.oms.wired.WiredOms", "platform.bus.Bus"),
    "oms-a-wired": ("dialects.oms.wired.WiredOms", "platform.bus.Bus"),
    "oms-b-wired": ("dialects.oms.wired.WiredOms", "platform.bus.Bus"),
    "dsmr22": ("dialects.dsmr.dialect.Dsmr", "platform.bus.Bus"),
    "dsmr4": ("dialects.dsmr4.dialect.Dsmr4", "radio.transceiver.Transceiver"),
    "dsmr4-wired": ("dialects.dsmr4.wired.Dsmr4Wired", "platform.bus.Bus"),
}
