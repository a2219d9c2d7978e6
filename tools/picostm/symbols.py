"""Turns instruction addresses into function names, from the firmware's ELF file."""

import bisect
import re
import struct
from pathlib import Path

from elftools.elf.elffile import ELFFile

_ROM_END = 0x8000
_ENTRY = struct.Struct("<II4xB3x")
_FUNCTION = 2


class Symbols:
    def __init__(self, elf: Path) -> None:
        with elf.open("rb") as file:
            sections = ELFFile(file)
            table, names = map(sections.get_section_by_name, (".symtab", ".strtab"))
            entries, text = (table.data(), names.data()) if table and names else (b"", b"")
        # pyelftools would take a second to parse the entries.
        symbols = [
            (text[name : text.index(0, name)].decode(), address, info & 0xF)
            for name, address, info in _ENTRY.iter_unpack(entries)
        ]
        #: Addresses by name, for symbols of every kind.
        self.addresses: dict[str, int] = {name: address for name, address, _ in symbols}
        self._functions: list[tuple[int, str]] = sorted(
            (address & ~1, name) for name, address, kind in symbols if kind == _FUNCTION
        )

    def function_at(self, address: int) -> str:
        after = bisect.bisect_right(self._functions, address, key=lambda function: function[0])
        return "boot ROM" if address < _ROM_END or not after else self._functions[after - 1][1]


def name_addresses(message: str, elf: Path) -> str:
    """Adds the function's name to each "pc 0x..." and "lr 0x..." in a message."""
    if not elf.exists():
        return message
    symbols = Symbols(elf)
    return re.sub(
        r"(?:pc|lr) (0x[0-9a-f]{8})",
        lambda match: f"{match[0]} in {symbols.function_at(int(match[1], 16))}",
        message,
    )
