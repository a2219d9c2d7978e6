"""The UF2 format: an image cut into 512-byte blocks, each saying where it goes."""

import re
import struct
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from picostm.errors import PicostmError

FLASH_BASE = 0x10000000
_BLOCK = struct.Struct("<8I476sI")
_MAGIC = (0x0A324655, 0x9E5D5157, 0x0AB16F30)
_HAS_FAMILY = 0x2000
_PAGE = 256
_FAMILIES = {"RP2040": 0xE48BFF56, "RP2350": 0xE48BFF59}
_CHIPS = {family: chip for chip, family in _FAMILIES.items()} | {0xE48BFF5A: "RP2350"}
# picotool starts RP2350 images with one such block, to work round an erratum of the boot ROM.
_ABSOLUTE_FAMILY = 0xE48BFF57
# The SDK's record of type 7 with MicroPython's tag: a name and an address in flash, and a size.
_BLOCK_DEVICE_INFO = re.compile(rb"\x07\x00MP...\x10(...)\x10(....)", re.DOTALL)


@dataclass(frozen=True)
class Image:
    chip: str
    #: Bytes by their offset in flash.
    pages: dict[int, bytes]

    @property
    def end(self) -> int:
        return max(offset + len(page) for offset, page in self.pages.items())

    @cached_property
    def binary(self) -> bytes:
        return b"".join(page for _, page in sorted(self.pages.items()))

    @property
    def file_system_offset(self) -> int | None:
        """Where this MicroPython looks for its files, from its binary info."""
        found = _BLOCK_DEVICE_INFO.search(self.binary)
        return int.from_bytes(found[1], "little") if found else None

    @property
    def file_system_bytes(self) -> int | None:
        found = _BLOCK_DEVICE_INFO.search(self.binary)
        return int.from_bytes(found[2], "little") if found else None


def encode(binary: bytes, chip: str) -> bytes:
    offsets = range(0, len(binary), _PAGE)
    return b"".join(
        _BLOCK.pack(
            *_MAGIC[:2],
            _HAS_FAMILY,
            FLASH_BASE + offset,
            _PAGE,
            number,
            len(offsets),
            _FAMILIES[chip],
            binary[offset : offset + _PAGE],
            _MAGIC[2],
        )
        for number, offset in enumerate(offsets)
    )


def read(path: Path) -> Image:
    advice = "Make one with: picostm build"
    try:
        data = path.read_bytes()
    except OSError as error:
        raise PicostmError(f"cannot read {path}: {error.strerror}. {advice}") from None
    pages, families, expected = {}, set(), None
    blocks = _BLOCK.iter_unpack(data) if len(data) % _BLOCK.size == 0 else ()
    for first, second, _, address, size, _, total, family, payload, last in blocks:
        if (first, second, last) != _MAGIC:
            raise PicostmError(f"{path} is not a UF2 file. {advice}")
        if family != _ABSOLUTE_FAMILY:
            pages[address - FLASH_BASE] = payload[:size]
            families.add(family)
            expected = total
    if len(pages) != expected:
        raise PicostmError(f"{path} is not a whole UF2 file. {advice}")
    if len(families) != 1 or not families <= _CHIPS.keys() or min(pages) < 0:
        raise PicostmError(f"{path} is not for the flash of an RP2040 or an RP2350. {advice}")
    return Image(_CHIPS[families.pop()], pages)
