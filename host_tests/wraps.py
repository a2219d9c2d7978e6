"""Reads port/runtime/wraps.txt, and finds in a linked image who refers to what."""

import re
import subprocess
from collections import defaultdict
from dataclasses import dataclass

from elftools.elf.elffile import ELFFile

PORTS = ("rp2", "unix")
CONDITION = re.compile(r"(<|>=)(\d+)\.(\d+)")
FUNCTION_OR_TARGET = re.compile(
    r"^[0-9a-f]+ <(?P<function>\S+)>:$|<(?P<target>[\w.]+)>$|\t\.word\t0x(?P<word>\w+)$",
    re.MULTILINE,
)


@dataclass(frozen=True)
class Wrap:
    name: str
    #: None where this version of MicroPython has nothing to wrap.
    callers: list | None


def parse(line, port, version):
    """Returns None for a line that is for the other port."""
    name, ports, *words = line.split()
    assert ports in ("both", *PORTS), f"{line!r}: the port is both, rp2 or unix"
    if ports not in ("both", port):
        return None
    callers, applies = [], True
    for word in words:
        if condition := CONDITION.fullmatch(word):
            applies = (version < (int(condition[2]), int(condition[3]))) == (condition[1] == "<")
        elif applies and word.rpartition(":")[0] in ("", port):
            callers.append(word.rpartition(":")[2])
    return Wrap(name, callers if callers or applies else None)


def listed(root, port, version):
    lines = [
        line
        for line in (root / "port" / "runtime" / "wraps.txt").read_text().splitlines()
        if line.strip() and not line.startswith("#")
    ]
    return [wrap for line in lines if (wrap := parse(line, port, version))]


def source_name(symbol):
    """Without what the compiler adds to a copy of a function, or the linker to a far call."""
    return re.sub(r"^__(.*)_veneer$", r"\1", symbol).partition(".")[0]


class Image:
    def __init__(self, path):
        #: By the name of a function or a table, the names that it calls or holds the address of.
        self.references = defaultdict(set)
        with path.open("rb") as file:
            elf = ELFFile(file)
            is_arm = elf.get_machine_arch() == "ARM"
            symbols = [
                symbol
                for symbol in elf.get_section_by_name(".symtab").iter_symbols()
                if symbol["st_info"]["type"] in ("STT_FUNC", "STT_OBJECT")
                and isinstance(symbol["st_shndx"], int)
            ]
            self.names = {source_name(symbol.name) for symbol in symbols}
            self._named = {symbol["st_value"]: source_name(symbol.name) for symbol in symbols}
            self._read_tables(elf, symbols)
        self._read_code(path, "arm-none-eabi-objdump" if is_arm else "objdump")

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

    def _read_code(self, path, objdump):
        listing = subprocess.check_output([objdump, "-d", "--no-show-raw-insn", path], text=True)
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
        if wrap.callers is None:
            return [f"{wrap.name} is in this version after all"] * (wrap.name in self.names)
        if wrap.name in self.names and not self.reaches(wrap):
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
