"""`gmeter flash` on a board without MicroPython: the real esptool against a model of the ROM."""

import hashlib
import http.server
import os
import threading
from types import SimpleNamespace

import pytest

from gmeter_host.cli import hardware as commands
from gmeter_host.errors import InputError
from gmeter_host.files import boards
from gmeter_host.hardware import builds, port, repl
from gmeter_host.hardware.fresh import image, loader, offer
from helpers.pty_board.esp_rom import EspRom, image_for
from helpers.running import assert_refused

S3_PATH = "/resources/firmware/ESP32_GENERIC_S3-20260824-v1.29.0.bin"
BUILDS = {"ESP32": "ESP32_GENERIC", "ESP32-S3": "ESP32_GENERIC_S3"}
LITTLEFS = bytes.fromhex("01000000 f00ffff7") + b"littlefs"  # How its superblock starts


@pytest.fixture
def site(monkeypatch):
    """micropython.org's stand-in, with what it serves by path."""
    served = {}

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200 if self.path in served else 404)
            self.end_headers()
            self.wfile.write(served.get(self.path, b""))

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(builds, "SITE", f"http://127.0.0.1:{server.server_port}")
        yield served
        server.shutdown()


@pytest.fixture
def unbox(plug_in, tmp_path, monkeypatch):
    monkeypatch.setenv("ESPTOOL_CFGFILE", str(tmp_path / "esptool.cfg"))
    (tmp_path / "esptool.cfg").write_text("[esptool]\nconnect_attempts = 1\n")

    def unbox(chip="ESP32", meant_for=None, *, has_micropython=False, **options):
        rom = EspRom(chip, has_micropython=has_micropython)
        board = plug_in(build=BUILDS[meant_for or chip], rom=rom, **options)
        board.image = tmp_path / "micropython.bin"
        board.image.write_bytes(image_for(meant_for or chip))
        board.offer = lambda *flags, **more: board.write(
            "--no-code", "--micropython", board.image, *flags, **more
        )

        def enter(*arguments):
            """Silence need not be waited out."""
            monkeypatch.setattr(
                repl, "_WAITS_FOR_PROMPT_S", waits if rom.has_micropython else [0.05]
            )
            return real_enter(*arguments)

        waits, real_enter = repl._WAITS_FOR_PROMPT_S, repl._enter
        monkeypatch.setattr(repl, "_enter", enter)
        return board

    return unbox


@pytest.fixture
def person(monkeypatch):
    """Standard input counts as a terminal."""
    stdin = SimpleNamespace(isatty=lambda: True)
    monkeypatch.setattr(commands, "sys", SimpleNamespace(stdin=stdin))


def on_native_usb(board, monkeypatch):
    """The maker's firmware, the boot loader and MicroPython are each a port of their own."""
    terminal, listed = board.port, []
    neighbour = SimpleNamespace(device="other", vid=0x303A, serial_number="B", location="1-20:1.0")

    def enumerate_anew():
        for old in listed[:1]:
            os.unlink(old.device)
        number = len(names)
        names.append(str(board.root / f"ttyACM{number}"))
        os.symlink(terminal, names[-1])
        marks = {"vid": 0x2886 + number, "serial_number": f"A{number}"}
        listed[:] = [SimpleNamespace(device=names[-1], location=f"1-2:1.{number}", **marks)]

    names = []
    enumerate_anew()
    board.port, board.rom.on_change = names[0], enumerate_anew
    monkeypatch.setattr(port.list_ports, "comports", lambda: [neighbour, *listed])
    return names


@pytest.mark.slow
def test_an_s3_on_native_usb_goes_from_the_box_to_its_first_frame(unbox, site, person, monkeypatch):
    board = unbox("ESP32-S3", radio="sx1262", machine="Generic ESP32S3 module with ESP32S3")
    names, frames = on_native_usb(board, monkeypatch), []
    board.on_burst = lambda clock, fields: frames.append(fields)
    site[S3_PATH] = content = image_for("ESP32-S3")
    monkeypatch.setitem(image._SHA256, "ESP32_GENERIC_S3", hashlib.sha256(content).hexdigest())
    done = board.write(stdin="y\n")

    assert done.returncode == 0, done.stdout + done.stderr
    assert board.rom.flash == content.ljust(4 << 20, b"\xff")
    assert f"{names[2]}: MicroPython" in done.stderr
    assert "pass  Radio (SX1262)" in done.stdout
    assert done.stdout.index("pass  Clock") < done.stdout.index("SND_NR in mode C")
    assert len(frames) == 4  # The self-test has three.


@pytest.mark.slow
def test_an_old_micropython_gives_way_at_0x1000_over_a_poor_cable(unbox, monkeypatch):
    board = unbox(has_micropython=True, version=(1, 22, 2), files={"meter.json": b"{}"})
    board.rom.fastest_baud = 115_200
    assert_refused(board.offer("--yes"), "MicroPython 1.22.2", "a meter is stored", "--replace-id")
    assert not board.rom.is_in_loader

    done = board.offer("--yes", "--replace-identity")
    assert board.rom.flash == (b"\xff" * 0x1000 + image_for("ESP32")).ljust(4 << 20, b"\xff")
    assert_refused_at_last(done, "MicroPython 1.22.2")  # The model runs the same one again.


def assert_refused_at_last(done, *words, status=2):
    assert done.returncode == status, done.stderr
    for word in words:
        assert word in done.stderr.splitlines()[-1]


def test_nothing_is_erased_without_a_yes(unbox, request):
    board = unbox()
    assert_refused(board.offer(stdin="y\n"), "no MicroPython answers", "erase all", "add --yes")
    request.getfixturevalue("person")
    for answer in ("n\n", "\n"):
        assert_refused_at_last(board.offer(stdin=answer), "left as it was")

    assert not board.rom.is_in_loader


@pytest.mark.slow
@pytest.mark.parametrize(("chip", "meant_for"), [("ESP32", "ESP32-S3"), ("ESP32-S3", "ESP32")])
def test_a_board_file_for_the_other_chip_erases_nothing(unbox, chip, meant_for):
    board = unbox(chip, meant_for)

    assert_refused_at_last(board.offer("--yes"), f"has an {chip}, and mine is for an {meant_for}:")
    assert not board.rom.was_erased


@pytest.mark.slow
def test_a_silent_board_with_micropythons_files_is_not_taken_for_a_fresh_one(unbox):
    board = unbox("ESP32-S3")
    board.rom.flash[0x201000 : 0x201000 + len(LITTLEFS)] = LITTLEFS

    assert_refused_at_last(board.offer("--yes"), "may be a meter", "--replace-identity")
    assert (board.rom.was_erased, board.rom.is_in_loader) == (False, False)


def test_a_meter_that_does_not_stop_or_whose_port_is_open_is_not_offered_an_erase(unbox):
    board, stop = unbox(), threading.Event()
    with port.opened(board.port):
        assert_refused(board.offer("--yes"), "no other program has it open")

    def log():
        while not stop.wait(0.01):
            board.send(b'{"event": "update", "at_us": 1}\r\n')

    logging = threading.Thread(target=log, daemon=True)
    logging.start()
    done = board.offer("--yes")
    stop.set()
    logging.join()

    assert_refused_at_last(done, "does not stop", status=1)
    assert not board.rom.is_in_loader


@pytest.mark.soak
def test_a_board_that_esptool_cannot_reset_gets_its_buttons_pressed(unbox, monkeypatch):
    board, questions = unbox(), []
    board.rom.needs_buttons = True
    monkeypatch.setattr(offer, "_FIRST_BOOT_S", 0.1)
    monkeypatch.setattr(offer, "_PROMPT_S", 0.5)

    def press(question):
        questions.append(question)
        board.rom.reset(holding_boot="hold BOOT" in question)
        return True

    lack = repl.UnfitError("none", None, has_answered=False)
    made = offer.Offer(print, press, True, board.image).make
    assert made(lack, board.port, boards.load(str(board.file)), replaces=False) == board.port
    assert "Failed to connect" in questions[0]
    assert "installed, but has not started" in questions[1]


def test_without_esptool_the_command_to_get_it_is_named(unbox, monkeypatch):
    monkeypatch.setattr(
        loader, "importlib", SimpleNamespace(util=SimpleNamespace(find_spec={}.get))
    )

    assert_refused(unbox().offer("--yes"), "-m pip install esptool")


@pytest.mark.slow
def test_a_download_that_fails_or_differs_erases_nothing(unbox, site):
    board, whole = unbox("ESP32-S3"), image_for("ESP32-S3")
    for content, cause in [
        (None, "Error 404"),
        (b"<html>Please log in to the network</html>", "no image"),
        (whole[:-40], "cut short"),
        (whole, "SHA-256"),
    ]:
        site.update({S3_PATH: content} if content else {})
        done = board.write("--no-code", "--yes")
        assert_refused_at_last(done, S3_PATH, cause, "--micropython FILE", status=1)

    assert not board.rom.is_in_loader


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no image"),
        (b"UF2\n" + bytes(508), "no image"),
        (image_for("ESP32-S3"), "another chip than the ESP32:"),
        (image_for("ESP32")[0xF000:], "lacks the boot loader"),  # As an .app-bin file
        (image_for("ESP32")[:0xF010], "cut short"),
        (image_for("ESP32").replace(b"2026", b"2027"), "damaged"),
        (image_for("ESP32", b"Meshtastic"), "not MicroPython"),
        (image_for("ESP32", b"MicroPython v1.23.0"), "v1.23, which is too old"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unfit_image_is_refused(tmp_path, content, cause):
    (tmp_path / "a.bin").write_bytes(content)

    with pytest.raises(InputError, match=cause):
        image.read(tmp_path / "a.bin", boards.load("lilygo-t3"), builds.ESP32)


@pytest.mark.parametrize(
    ("build", "machine", "found"),
    [
        ("ESP32_GENERIC", "Generic ESP32S3 module with Octal-SPIRAM with ESP32S3", "ESP32-S3"),
        ("LILYGO_TTGO_LORA32", "TinyS3 with ESP32-S3-FN8", "ESP32-S3"),
        ("ESP32_GENERIC", "LOLIN_S2_MINI with ESP32-S2FN4R2", "ESP32-S2"),
        ("ESP32_GENERIC_S3", "Generic ESP32 module with ESP32-D2WD", "ESP32"),
        ("ESP32_GENERIC_S3", "TinyPICO with ESP32-PICO-D4", "ESP32"),
    ],
)
def test_a_board_with_micropython_is_asked_which_chip_it_has(plug_in, build, machine, found):
    board = plug_in(build=build, machine=machine)

    assert_refused(board.write("--no-code", "--yes"), f"the board has an {found},")
    assert_refused(board.run("selftest", "--board", board.file), f"the board has an {found},")
    assert list(board.flash.iterdir()) == []


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("pybd-sx1276", ["white", "`dfu-util --alt 0 -D PYBD_SF2-20260824-v1.29.0.dfu`"]),
        ("nucleo-f429zi-cc1101", ["ihex write NUCLEO_F429ZI-20260824-v1.29.0.hex`"]),
        ("nucleo-h743zi-sx1276", ["firmware/NUCLEO_H743ZI-20260824-v1.29.0.hex", "H743ZI2"]),
    ],
)
def test_an_stm32_is_told_what_to_do(unbox, name, words):
    board = unbox()
    board.file = name

    assert_refused(board.write("--no-code", "--yes"), "no MicroPython answers", *words)
    assert not board.rom.is_in_loader


def test_every_shipped_board_can_be_installed_or_has_its_steps():
    for board in boards.shipped():
        is_esp32 = board.arch == "xtensawin"
        assert bool(builds.chip_for(board)) == is_esp32
        assert is_esp32 or "run `" in builds.what_to_do(board)
