"""The values of the C-, CI- and CC-fields that the host sends or looks for."""

# C-fields (table 5).
ACK = 0x00
CNF_IR = 0x06
RSP_UD = 0x08
SND_NKE = 0x40
SND_UD2 = 0x43
SND_NR = 0x44
SND_IR = 0x46
ACC_NR = 0x47
ACC_DMD = 0x48
SND_UD = 0x53
REQ_UD2 = 0x5B
FCB = 0x20  # The frame count bit.
C_NAMES = {
    ACK: "ACK",
    CNF_IR: "CNF_IR",
    RSP_UD: "RSP_UD",
    SND_NKE: "SND_NKE",
    SND_UD2: "SND_UD2",
    SND_NR: "SND_NR",
    SND_IR: "SND_IR",
    ACC_NR: "ACC_NR",
    ACC_DMD: "ACC_DMD",
    SND_UD: "SND_UD",
    REQ_UD2: "REQ_UD2",
}

# CI-fields.
CI_COMMAND_NO_HEADER = 0x51
CI_SELECT_SLAVE = 0x52
CI_SELECT_APPLICATION = 0x53
CI_COMMAND_SHORT_HEADER = 0x5A
CI_COMMAND = 0x5B
CI_TIME_SYNC = 0x6C
CI_TIME_ADJUST = 0x6D
CI_APPLICATION_ERROR = 0x6E
CI_METER_DATA = 0x7A
CI_TO_METER = 0x80  # No application data.
CI_FROM_METER = 0x8A  # No application data.
CI_SHORT_ELL = 0x8C
CI_LONG_ELL = 0x8E
ELL_CIS = range(0x8C, 0x90)  # Bit 1 adds the receiver's address, bit 0 a session number.

# The CC-field of an extended link layer.
CC_BIDIRECTIONAL = 0x80
CC_NO_WINDOW = 0x04
CC_GATEWAY = 0x84  # Bidirectional, and always listening.
