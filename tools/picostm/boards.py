"""The boards that we build for, and the strategies that a build can have."""

from dataclasses import dataclass

from picostm.errors import PicostmError

DEFAULT_BOARD = "RPI_PICO"
DEFAULT_STRATEGY = "optimistic-buffer"
STRATEGIES = (DEFAULT_STRATEGY, "optimistic-undo", "pessimistic-buffer", "pessimistic-undo")


@dataclass(frozen=True)
class Board:
    name: str
    chip: str
    flash_bytes: int
    file_system_bytes: int
    wireless: bool = False
    #: What its MicroPython calls it.
    title: str = ""

    @property
    def file_system_offset(self) -> int:
        """An image that ends before this leaves the board's files whole."""
        return self.flash_bytes - self.file_system_bytes


BOARDS = {
    board.name: board
    for board in (
        Board("RPI_PICO", "RP2040", 2048 * 1024, 1408 * 1024, False, "Raspberry Pi Pico"),
        Board("RPI_PICO_W", "RP2040", 2048 * 1024, 848 * 1024, True, "Raspberry Pi Pico W"),
        Board("RPI_PICO2", "RP2350", 4096 * 1024, 3072 * 1024, False, "Raspberry Pi Pico2"),
        Board("RPI_PICO2_W", "RP2350", 4096 * 1024, 2560 * 1024, True, "Raspberry Pi Pico 2 W"),
    )
}


def board_named(name: str) -> Board:
    if name not in BOARDS:
        raise PicostmError(f"unknown board {name!r}; choose one of {', '.join(BOARDS)}")
    return BOARDS[name]


def board_for(chip: str, file_system_offset: int | None) -> Board:
    """The board that an image is for. A W differs in where it keeps its files."""
    plain, wireless = (board for board in BOARDS.values() if board.chip == chip)
    return wireless if file_system_offset == wireless.file_system_offset else plain


def folder_name(target: str, strategy: str) -> str:
    if strategy not in STRATEGIES:
        raise PicostmError(f"unknown strategy {strategy!r}; choose one of {', '.join(STRATEGIES)}")
    return target if strategy == DEFAULT_STRATEGY else f"{target}-{strategy}"
