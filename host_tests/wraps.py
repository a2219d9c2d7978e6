"""Reads wraps.txt, and finds in a linked image who refers to what."""

import re
import subprocess
from collections import defaultdict
from dataclasses import dataclass

from elftools.elf.elffile import ELFFile

FUNCTION_OR_TARGET = re.compile(
    r"^[0-9a-f]+ <(?P<function>\S+)>:$|<(?P<target>[\w.]+)>$|\t\.word\t0x(?P<word>\w+)$",
    re.MULTILINE,
)


@dataclass(frozen=True)
class Wrap:
    name: str
    callers: list


def parse(line):
    name, *callers = line.split()
    return Wrap(name, callers)


def listed(root):
    lines = (root / "port" / "runtime" / "patches" / "wraps.txt").read_text().splitlines()
    return [parse(line) for line in lines if line.strip() and not line.startswith("#")]


def source_name(symbol):
    """Without what the compiler adds to a copy of a function, or the linker to a far call."""
    return re.sub(r"^__(.*)_veneer$", r"\1", symbol).partition(".")[0]


class Image:
    def __init__(self, path):
        #: By the name of a function or a table, the names that it calls or holds the address of.
        self.references = defaultdict(set)
        with path.open("rb") as file:
            elf = ELFFile(file)
            symbols = [
                symbol
                for symbol in elf.get_section_by_name(".symtab").iter_symbols()
                if symbol["st_info"]["type"] in ("STT_FUNC", "STT_OBJECT")
                and isinstance(symbol["st_shndx"], int)
            ]
            self.names = {source_name(symbol.name) for symbol in symbols}
            self._named = {symbol["st_value"]: source_name(symbol.name) for symbol in symbols}
            self._read_tables(elf, symbols)
        self._read_code(path)

    def _read_tables(self, elf, symbols):
        size = elf.elfclass // 8
        sections = [(section["sh_addr"], section.data()) for section in elf.iter_sections()]
        for symbol in symbols:
            if symbol["st_info"]["type"] == "STT_OBJECT":
                address, data = sections[symbol["st_shndx"]]
                start = symbol["st_value"] - address
                for at in range(start, start + symbol["st_size"], size):
                    word = int.from_bytes(data[at : at + size], "little")
                    if word and word in self._named:
                        self.references[source_name(symbol.name)].add(self._named[word])

    def _read_code(self, path):
        command = ["arm-none-eabi-objdump", "-d", "--no-show-raw-insn", path]
        listing = subprocess.check_output(command, text=True)
        function = None
        for found in FUNCTION_OR_TARGET.finditer(listing):
            if found["function"]:
                function = source_name(found["function"])
            elif target := found["target"] or self._named.get(int(found["word"], 16)):
                self.references[function] |= {source_name(target)} - {function}

    def reaches(self, wrap):
        return any(f"__wrap_{wrap.name}" in names for names in self.references.values())

    def problems(self, wrap):
        wrapper = f"__wrap_{wrap.name}"
        if not self.reaches(wrap):
            return [f"nothing reaches {wrapper}"]
        problems = []
        for caller in wrap.callers:
            if caller not in self.names:
                problems.append(f"{caller}, a caller of {wrap.name}, is not in the image")
            elif wrap.name in self.references[caller]:
                problems.append(f"{caller} goes past the wrap to {wrap.name}")
            elif wrapper not in self.references[caller]:
                problems.append(f"{caller} does not use {wrap.name}")
        return problems
