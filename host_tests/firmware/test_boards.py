"""Each board file, booted on a chip model that is wired as the board's maker or the manual says."""

import pytest

from gmeter_host import resources
from gmeter_host.delivery import compiler
from gmeter_host.errors import InputError
from gmeter_host.files import boards
from gmeter_host.partners.emeter import Kind
from helpers.lab import MINUTE
from helpers.radios import CHIP, shielded
from helpers.running import gmeter
from round_trips import round_trip

LORA32 = {"sck": 5, "miso": 19, "mosi": 27, "cs": 18}
HELTEC_S3 = {"sck": 9, "miso": 11, "mosi": 10, "cs": 8, "reset": 12, "busy": 13, "vext": 36}
HELTEC_V4 = HELTEC_S3 | {"amplifier_power": 7, "amplifier_enable": 2}
AMPLIFIER_TX = {"gc1109": 46, "kct8103l": 5}
T3_S3 = {"sck": 5, "miso": 3, "mosi": 6, "cs": 7, "reset": 8, "busy": 34}
XIAO = {"sck": 7, "miso": 8, "mosi": 9, "cs": 41, "reset": 42, "busy": 40, "rx_enable": 38}
# The chip, its wiring, and the button's and the LED's pin and active level
BOARDS = {
    "lilygo-t3": ("sx1276", LORA32 | {"reset": 23}, (0, 0), (25, 1)),
    "heltec-lora32-v2": ("sx1276", LORA32 | {"reset": 14}, (0, 0), (25, 1)),
    "heltec-lora32-v3": ("sx1262", HELTEC_S3, (0, 0), (35, 1)),
    "heltec-lora32-v4": ("sx1262", HELTEC_V4, (0, 0), (35, 1)),
    "lilygo-t3-s3": ("sx1262", T3_S3, (0, 0), (37, 1)),
    "xiao-s3-sx1262": ("sx1262", XIAO, (21, 0), (48, 1)),
    "esp32-cc1101": ("cc1101", {"sck": 18, "miso": 19, "mosi": 23, "cs": 5}, (0, 0), (2, 1)),
    "pybd-sx1276": ("sx1276", {"spi": 1, "cs": "X5", "reset": "X4"}, ("USR", 0), ("LED_GREEN", 0)),
    "nucleo-h743zi-sx1276": (
        "sx1276",
        {"spi": 3, "cs": "D10", "reset": "D9"},
        ("SW", 1),
        ("LED1", 1),
    ),
    "nucleo-f429zi-cc1101": ("cc1101", {"spi": 1, "cs": "PD14"}, ("PC13", 1), ("PB0", 1)),
}


def boot_board(boot, name, meter=None, amplifier="gc1109"):
    radio, wiring, _, _ = BOARDS[name]
    options = {"wiring": wiring, "board_file": str(boards.load(name).path)}
    if "amplifier_power" in wiring:
        options["wiring"] = wiring | {"amplifier_tx": AMPLIFIER_TX[amplifier]}
        options["chip"] = {"amplifier": amplifier}
    return boot(meter, radio=radio, **options)


def pin(lab, name, level=""):
    return lab.simulator.execute(f"result = server.board.circuit.pins[{name!r}]({level})")


def test_boards_lists_them_all():
    assert [line.split()[0] for line in gmeter("boards").stdout.splitlines()] == sorted(BOARDS)


@pytest.mark.parametrize("name", BOARDS)
def test_board_boots_and_its_button_led_and_radio_work(boot, name):
    lab = boot_board(boot, name)
    _, _, (button, pressed), (led, lit) = BOARDS[name]
    assert lab.watch(1) == []
    assert pin(lab, led) != lit
    pin(lab, button, pressed)

    assert lab.next(0.1).kind is Kind.INSTALLATION_REQUEST
    assert pin(lab, led) == lit
    assert lab.ask(lab.confirmation()).kind is Kind.RESPONSE
    assert len(lab.watch(11 * MINUTE, Kind.FIVE_MINUTE)) == 2
    assert (len(lab.logged("boot")), lab.logged("error")) == (1, [])
    assert lab.simulator.execute(f"result = {CHIP}.faults") == []


@pytest.mark.parametrize("amplifier", AMPLIFIER_TX)
def test_a_heltec_v4_s_levels_are_those_at_its_antenna_socket(boot, amplifier):
    lab = boot_board(boot, "heltec-lora32-v4", shielded(power_dbm=7), amplifier).install()

    def push(busy_dbm):
        lab.watch(1)
        lab.simulator.busy(50_000, busy_dbm)
        lab.console("send push")
        asked_us, frame = lab.simulator.now_us, lab.simulator.run(20 * 10**6)
        return frame.burst.level_dbm, frame.start_us > asked_us + 50_000

    assert [push(-87), push(-84)] == [(7, False), (7, True)]
    assert round_trip(lab.simulator, 20)[-1]["rssi_dbm"] == -70
    assert lab.simulator.execute(f"result = {CHIP}.faults") == []


@pytest.mark.parametrize(
    ("name", "pin_name", "level"), [("heltec-lora32-v2", 21, 0), ("pybd-sx1276", "EN_3V3", 1)]
)
def test_a_supply_that_is_off_at_first_is_switched_on(boot, name, pin_name, level):
    assert pin(boot_board(boot, name), pin_name) == level


def test_a_bouncing_release_is_no_second_press(boot):
    lab = boot_board(boot, "heltec-lora32-v2")
    for levels in ((0, 1, 0), (1, 0, 1)):
        for level in levels:
            pin(lab, 0, level)
        lab.watch(1)

    assert len(lab.logged("button")) == 1


def test_a_press_is_saved_even_if_its_snd_ir_must_wait_for_a_slot(boot):
    lab = boot_board(boot, "heltec-lora32-v2")
    lab.bind()
    lab.watch(4.8)
    pin(lab, 0, 0)

    assert lab.watch(0.1) == []
    lab.simulator.power_cut()
    assert lab.show()["mode"] == "installation"


def test_table_25_a_hang_ends_in_a_watchdog_reset_that_pushes_bit_10(boot):
    lab = boot_board(boot, "esp32-cc1101").install()
    lab.simulator.execute(
        "loop = server.board.names['loop']\nloop._step = lambda: server.keeper.spend(10**9)"
    )

    assert lab.until(Kind.PUSH, within_s=31).report.status == 1 << 10
    assert len(lab.logged("boot")) == 2


def test_the_smallest_flash_holds_the_firmware():
    """A NUCLEO-F429ZI has 181 free sectors. Directories, state and the small files take 30."""
    board = boards.load("nucleo-f429zi-cc1101")
    files = compiler.compile_firmware(board.arch, [board.radio])

    assert sum(-(-len(content) // 512) for content in files.values()) <= 181 - 30


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"cc1101"', '"rfm69"', 'RADIO must be "sx1276" or "sx1262" or "cc1101"'),
        (
            '"cc1101"\nSPI = 2\nSPI_PINS = {"sck": 18, "miso": 19, "mosi": 23}\nRADIO_PINS = {',
            '"sx1262"\nSPI = 2\nRADIO_PINS = {"reset": 1, "busy": 2, "amplifier": 3, ',
            '"amplifier": PIN, "gc1109_tx": PIN, "kct8103l_tx": PIN}',
        ),
        ('"cc1101"', '"sx1276"', 'RADIO_PINS must be {"cs": PIN, "reset": PIN}'),
        ("LED = (2, 1)", "LED = 2", "LED must be None, or a pin and its active level"),
        ("SPI = 2", "SPI = 1 + 1", "line 8 must be NAME = a constant"),
        ("SPI = 2", "SPI = = 2", "not valid Python"),
        ("WATCHDOG", "WATCHDOGG", "did you mean WATCHDOG"),
    ],
)
def test_a_mistake_in_a_copied_board_file_is_named(tmp_path, old, new, message):
    path = tmp_path / "mine.py"
    path.write_text((resources.BOARDS / "esp32-cc1101.py").read_text().replace(old, new))

    with pytest.raises(InputError, match=message):
        boards.load(str(path))


def test_an_esp32_that_blames_its_watchdog_for_a_power_on_sets_no_bit(boot):
    lab = boot_board(boot, "esp32-cc1101")
    lab.simulator.execute("server.board.time.set_rtc(2)")
    lab.simulator.reset("watchdog")

    assert lab.show()["status"] == 0
