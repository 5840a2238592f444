"""M-Bus as the ESMR 5 P2 companion standard uses it. "§" and "table" refer to that.

Each layer has one parser, which follows EN 13757 and knows no dialect. From the air inwards:

    chips                     line codes
    frames, wired             CRCs of formats A and B; wired frames
    wireless                  link layer and extended link layer
    afl, reassembly           authentication and fragments
    transport                 transport header
    mode9, security           security mode 9; modes 4, 5, 7, 10 and 15
    records                   data records
    times, profile, keychange, update, dsmr4      what is inside a record

A dialect puts them together, and refuses what it does not use. For ESMR 5, `parse_telegram` gives
the header, `Telegram.read` the data and `parse_report` the meaning; `build_telegram` goes outwards.
For OMS and DSMR, `parse_wireless` or `parse_wired` gives a frame, a `Reader` the message and
`parse_present` the meaning; `Message.seal` goes outwards.

Received input that cannot be read raises an `MBusError`; a caller's mistake raises `ValueError`.
What is made for each frame is not a frozen dataclass, since those take three times as long to
make, but nothing changes it.
This package shares no code with the firmware, so that each checks the other.
"""

# Every import here is an export.
# ruff: noqa: F401
# mypy: implicit-reexport

from . import headers, update
from .address import DEVICE_TYPES, ESMR5_VERSION, Address
from .chips import (
    DOWNLINK_CARRIER_HZ,
    DOWNLINK_CHIP_RATE,
    DOWNLINK_DEVIATION_HZ,
    UPLINK_CARRIER_HZ,
    decode_uplink,
    encode_downlink,
)
from .ciphers import KEY_LEN
from .codes import (
    ACC_DMD,
    ACC_NR,
    ACK,
    C_NAMES,
    CC_BIDIRECTIONAL,
    CC_GATEWAY,
    CC_NO_WINDOW,
    CI_APPLICATION_ERROR,
    CI_COMMAND,
    CI_COMMAND_NO_HEADER,
    CI_COMMAND_SHORT_HEADER,
    CI_FROM_METER,
    CI_METER_DATA,
    CI_SELECT_APPLICATION,
    CI_SELECT_SLAVE,
    CI_TIME_ADJUST,
    CI_TIME_SYNC,
    CI_TO_METER,
    CNF_IR,
    ELL_CIS,
    FCB,
    REQ_UD2,
    RSP_UD,
    SND_IR,
    SND_NKE,
    SND_NR,
    SND_UD,
    SND_UD2,
)
from .commands import clear_status, read_versions, set_time
from .errors import (
    CrcError,
    FragmentError,
    MalformedError,
    MBusError,
    NoAddressError,
    NoKeyError,
    TruncatedError,
    UnsupportedError,
    WrongKeyError,
)
from .frames import add_format_a, add_format_b, crc, strip_format_a, strip_format_b, strip_frame
from .headers import CLOCK_TIME, VERSION_NAMES
from .keychange import FUAK_ID, USER_KEY_ID, unwrap_dsmr_key, wrap_dsmr_key, wrap_key
from .mode9 import AAD_READINGS, DEFAULT_AAD, MAX_COUNTER
from .present import Present, parse_present
from .reader import Reader, Received
from .records import decode_text
from .report import STATUS_BITS, Report, parse_report, status_names
from .security import Message
from .telegram import Header, Telegram, build_telegram, decode_rssi, encode_rssi, parse_telegram
from .times import decode_time, encode_time
from .transport import Transport
from .wired import WiredFrame, parse_wired, wired_length
from .wireless import Ell, WirelessFrame, parse_wireless
