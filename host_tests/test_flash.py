"""Flashing, against a folder that acts as the boot drive and feeds the emulator."""

import contextlib
import errno
import io
import os
import struct
from types import SimpleNamespace

import pytest
from targets import BUILDER, CHECKED

from picostm import uf2
from picostm.board import losses
from picostm.board.device import Device
from picostm.board.flash import Surroundings, flash, parse_mounts
from picostm.board.script import Script
from picostm.boards import BOARDS
from picostm.emulator import Emulator
from picostm.errors import PicostmError


class Desk:
    """A Pico that is either a folder or an emulator, and changes when it is looked at."""

    def __init__(self, folder, board_id="RPI-RP2"):
        self.folder, self.board_id = folder, board_id
        self.drive = folder / "RPI RP2"
        self.emulator = None
        self.around = Surroundings(self.drives, self.ports)
        self.drive.mkdir()
        self.enter_bootsel()

    def enter_bootsel(self):
        info = f"UF2 Bootloader v3.0\nModel: Raspberry Pi RP2\nBoard-ID: {self.board_id}\n"
        (self.drive / "INFO_UF2.TXT").write_text(info)

    def drives(self):
        if self.emulator and "bootloader" in (self.emulator.stop_reason or ""):
            self.close()
            self.enter_bootsel()
        return [self.folder, self.drive]

    def ports(self):
        for image in self.drive.glob("*.uf2"):
            (self.drive / "INFO_UF2.TXT").unlink()
            image = image.replace(self.folder / "written.uf2")
            self.emulator = Emulator(image, flash=self.folder / "flash")
        return [self.emulator.port] if self.emulator else []

    def run(self, source):
        with Device(self.emulator.port) as device:
            return device.check(Script(source), 60)

    def close(self):
        if self.emulator:
            self.emulator.close()
        self.emulator = None


@pytest.fixture
def desk(tmp_path):
    with contextlib.closing(Desk(tmp_path)) as desk:
        yield desk


def build(board):
    return BUILDER.firmware(board.name)


def altered_firmware(path, old, new):
    image = uf2.read(BUILDER.firmware())
    binary = b"".join(page for _, page in sorted(image.pages.items()))
    assert old in binary
    path.write_bytes(uf2.encode(binary.replace(old, new), "RP2040"))
    return path


def test_from_bootsel_and_then_from_micropython_keeping_the_files(desk, tmp_path):
    assert flash(build, around=desk.around).startswith("stm 0.")
    desk.run("with open('main.txt', 'w') as f: f.write('mine')")
    newer = altered_firmware(tmp_path / "newer.uf2", b"optimistic-buffer", b"optimistic-BUFFER")
    assert "optimistic-BUFFER" in flash(newer, around=desk.around)
    assert desk.run("print(open('main.txt').read())") == "mine\n"

    storage = struct.pack("<II", uf2.FLASH_BASE + 640 * 1024, 1408 * 1024)
    moved = struct.pack("<II", uf2.FLASH_BASE + 1200 * 1024, 848 * 1024)
    with pytest.raises(PicostmError, match="would lose the files"):
        flash(altered_firmware(tmp_path / "for_w.uf2", storage, moved), around=desk.around)
    with pytest.raises(PicostmError, match="is a RPI_PICO;"):
        flash(build, BOARDS["RPI_PICO_W"], around=desk.around)
    assert desk.run("print(open('main.txt').read())") == "mine\n"


def test_firmware_without_stm_is_noticed(desk, tmp_path):
    without = altered_firmware(tmp_path / "without.uf2", b"stm/__init__.py", b"xyz/__init__.py")
    with pytest.raises(PicostmError, match="has no stm module"):
        flash(without, around=desk.around)


def test_an_image_for_the_wrong_chip_is_refused(tmp_path):
    desk = Desk(tmp_path, "RP2350")
    with pytest.raises(PicostmError, match="for the RP2040, but the board has an RP2350"):
        flash(BUILDER.firmware(), around=desk.around)
    with pytest.raises(PicostmError, match="RPI_PICO has an RP2040"):
        flash(build, BOARDS["RPI_PICO"], around=desk.around)
    assert not list(desk.drive.glob("*.uf2"))


def test_no_board_or_several(desk):
    with pytest.raises(PicostmError, match=r"no Pico found. Hold BOOTSEL"):
        flash(build, around=Surroundings(list, list))
    with pytest.raises(PicostmError, match=r"several Picos.*--port COM3 or --drive"):
        flash(build, around=Surroundings(desk.drives, lambda: ["COM3"]))
    with pytest.raises(PicostmError, match="not a Pico's boot drive"):
        flash(build, drive=desk.folder, around=desk.around)


def test_a_board_that_does_not_come_back(desk):
    with pytest.raises(PicostmError, match="no serial port came"):
        flash(build, around=Surroundings(desk.drives, list, patience=0.2))


@pytest.mark.extra
def test_a_port_may_be_a_link_to_one_that_comes_back(desk, tmp_path):
    flash(build, around=desk.around)
    port, link = tmp_path / "ttyACM0", tmp_path / "by-id"
    link.symlink_to(port)

    def ports():
        port.unlink(missing_ok=True)
        for pty in desk.ports():
            port.symlink_to(pty)
        return [str(port)] if desk.emulator else []

    ports()
    outcome = flash(build, port=str(link), around=Surroundings(desk.drives, ports))
    assert outcome.endswith(f" on {port}")


@pytest.mark.extra
def test_a_port_may_be_listed_by_a_name_that_is_no_link_to_it(desk, monkeypatch):
    flash(build, around=desk.around)
    monkeypatch.setattr("picostm.board.flash._check_stm", lambda *_: "stm")
    around = Surroundings(desk.drives, lambda: ["COM3"] * len(desk.ports()))
    assert flash(build, port=desk.emulator.port, around=around) == "stm on COM3"


def test_a_port_and_another_boards_drive_are_refused(desk):
    with pytest.raises(PicostmError, match="boot drive of another board"):
        flash(build, port="COM3", drive=desk.drive, around=desk.around)
    assert not list(desk.drive.glob("*.uf2"))


def test_the_end_of_input_writes_nothing(desk, monkeypatch):
    keyboard = io.StringIO("")
    keyboard.isatty = lambda: True
    monkeypatch.setattr("sys.stdin", keyboard)
    with pytest.raises(PicostmError, match="nothing was written"):
        flash(build, around=desk.around)


@pytest.mark.parametrize(
    ("failing_sync", "drive_goes", "message"),
    [(1, True, "writing to"), (2, False, "writing to"), (2, True, "no serial port came")],
)
def test_only_the_drives_going_at_the_last_block_is_no_error(
    failing_sync, drive_goes, message, desk, monkeypatch
):
    syncs = []

    def sync(file):
        syncs.append(file)
        if len(syncs) == failing_sync:
            if drive_goes:
                (desk.drive / "INFO_UF2.TXT").unlink()
            raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(os, "fsync", sync)
    with pytest.raises(PicostmError, match=message):
        flash(build, around=Surroundings(desk.drives, list, patience=0.2))


@pytest.mark.extra
def test_another_makers_board_needs_a_name_or_a_file(desk, tmp_path):
    theirs = altered_firmware(tmp_path / "theirs.uf2", b"Raspberry Pi Pico", b"W5500-EVB-Pico-XY")
    flash(theirs, around=desk.around)
    with pytest.raises(PicostmError, match=r"this is a W5500-EVB-Pico-XY.*add --board"):
        flash(build, around=desk.around)
    with pytest.raises(PicostmError, match="would lose them"):
        flash(build, BOARDS["RPI_PICO_W"], around=desk.around)
    assert flash(theirs, around=desk.around).startswith("stm 0.")
    assert flash(build, BOARDS["RPI_PICO"], around=desk.around).startswith("stm 0.")


def test_a_loss_is_named_and_can_be_declined(desk, tmp_path, capsys, monkeypatch):
    flash(build, around=desk.around)
    with Device(desk.emulator.port) as device:
        holdings = losses.Holdings.of(device)
    image = uf2.read(BUILDER.firmware())
    assert losses.describe(holdings, image) == ""
    future = losses.Holdings((1, 99, 0), frozenset({"espnow"}), frozenset())
    assert "MicroPython 1.99.0, for 1.2" in losses.describe(future, image)
    assert "espnow" in losses.describe(future, image)
    assert "STM_ALLOW_UNTESTED=1 MICROPY_DIR=" in losses.describe(future, image)

    lesser = altered_firmware(tmp_path / "lesser.uf2", b"uasyncio.py", b"xxxxxxxx.py")
    keyboard = io.StringIO("n\n")
    keyboard.isatty = lambda: True
    monkeypatch.setattr("sys.stdin", keyboard)
    with pytest.raises(PicostmError, match="nothing was written"):
        flash(lesser, around=desk.around)
    assert "The board would lose its modules uasyncio." in capsys.readouterr().err
    assert desk.run("import uasyncio") == ""


def test_stocks_drivers_come_with_the_git_route():
    stock = losses.Holdings((1, 24, 1), frozenset(), frozenset({"neopixel", "dht"}))
    message = losses.describe(stock, uf2.Image("RP2040", {0: b"MicroPython v1.25.0\0dht.py\0"}))
    assert "lose its modules neopixel." in message
    assert message.endswith("PICOSTM_SOURCES=git picostm flash")


def test_the_cure_for_a_loss_keeps_the_options_and_promises_no_more_than_it_gives():
    image = uf2.Image("RP2040", {0: b"MicroPython v1.25.0\0"})
    board = losses.Holdings((1, 27, 0), frozenset(), frozenset({"mine"}))
    message = losses.describe(board, image, "picostm flash --board RPI_PICO")
    assert "For mine, add stm to the build" in message
    assert message.endswith("PICOSTM_SOURCES=git picostm flash --board RPI_PICO")


def test_the_advice_on_mounting_names_a_pico_2s_drive():
    firmware = CHECKED.firmware("RPI_PICO2")
    with Emulator(firmware) as emulator:
        with pytest.raises(PicostmError, match=r"by-label/RP2350`.* --board RPI_PICO2,"):
            flash(firmware, port=emulator.port, around=Surroundings(list, list, patience=0.2))
        assert "bootloader" in emulator.wait(60)


def test_advice_after_a_failed_write_names_the_board(desk, monkeypatch):
    def fail(_):
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(PicostmError, match="again with --board RPI_PICO,"):
        flash(build, BOARDS["RPI_PICO"], around=desk.around)


def test_a_file_in_bootsel_is_not_taken_on_trust(desk, capsys, monkeypatch):
    around = Surroundings(desk.drives, list, patience=0)
    with pytest.raises(PicostmError, match="no serial port came"):
        flash(BUILDER.firmware(), around=around)
    assert "RPI_PICO_W would lose its files" in capsys.readouterr().err
    keyboard = io.StringIO("y\n")
    keyboard.isatty = lambda: True
    monkeypatch.setattr("sys.stdin", keyboard)
    with pytest.raises(PicostmError, match="would lose the files on a RPI_PICO_W"):
        flash(BUILDER.firmware(), around=around)


def test_another_makers_image_in_bootsel_with_its_own_usb_id(desk, tmp_path, capsys, monkeypatch):
    storage = struct.pack("<II", uf2.FLASH_BASE + 640 * 1024, 1408 * 1024)
    larger = struct.pack("<II", uf2.FLASH_BASE + (1 << 20), 7 << 20)
    binary = uf2.read(BUILDER.firmware()).binary.replace(storage, larger)
    binary = binary.replace(struct.pack("<HH", 0x2E8A, 5), struct.pack("<HH", 0x239A, 0x80F2))
    (tmp_path / "theirs.uf2").write_bytes(uf2.encode(binary, "RP2040"))

    def comports():
        return [SimpleNamespace(device=port, vid=0x239A, pid=0x80F2) for port in desk.ports()]

    monkeypatch.setattr("picostm.board.ports.list_ports.comports", comports)
    around = Surroundings(desk.drives, list)
    assert flash(tmp_path / "theirs.uf2", around=around).startswith("stm 0.")
    assert "with 8 MB of flash" in capsys.readouterr().err


def test_linux_mount_table():
    table = "/dev/sda1 / ext4 rw 0 0\n/dev/sdb1 /media/a\\040b/RPI-RP2 vfat rw 0 0\n"
    assert list(map(str, parse_mounts(table))) == ["/media/a b/RPI-RP2"]
