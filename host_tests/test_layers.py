"""Which files of port/module and port/runtime use which, by the symbols in their objects."""

from pathlib import Path

import pytest
from elftools.elf.elffile import ELFFile
from filelock import FileLock
from targets import CHECKED

from picostm.build import sources

PORT = CHECKED.root / "port"
ATTEMPT_LOOP = {
    f"module/transaction/{name}.c"
    for name in ("atomic", "deferred", "nested", "recovery", "retry", "run")
}
# What a folder may use besides itself. The table of names is on top, in module/ itself.
FOLDERS_BELOW = {
    "module": {"module/transaction", "module/types", "runtime"},
    "module/tasks": {"module/transaction", "runtime"},
    "module/types": {"module/transaction", "runtime"},
    "module/transaction": {"runtime"},
    "runtime": set(),
}


def global_symbols(object_file):
    """Returns the names that it defines, and those that it needs."""
    with object_file.open("rb") as stream:
        table = ELFFile(stream).get_section_by_name(".symtab")
        symbols = [each for each in table.iter_symbols() if each["st_info"]["bind"] != "STB_LOCAL"]
    needed = {symbol.name for symbol in symbols if symbol["st_shndx"] == "SHN_UNDEF"}
    return {symbol.name for symbol in symbols} - needed, needed


def objects_on_unix(work):
    return {file: work / "objects" / "port" / f"{file[:-2]}.o" for file in files_but("rp2")}


def objects_on_rp2(work):
    built = [path.as_posix() for path in (work / "objects").rglob("*.c.o*") if path.suffix != ".d"]
    return {
        file: Path(next(path for path in built if f"/port/{file}.o" in path))
        for file in files_but("unix")
    }


def files_but(other_port):
    """By the sources, because a build folder keeps the objects of files that have gone."""
    found = [*PORT.glob("module/**/*.c"), *PORT.glob("runtime/**/*.c")]
    files = [source.relative_to(PORT) for source in found]
    return [file.as_posix() for file in files if other_port not in file.parts]


@pytest.fixture(scope="module", params=["unix", "RPI_PICO"])
def uses(request):
    """For each file, the symbols that it takes from each other file."""
    on_unix = request.param == "unix"
    _ = CHECKED.unix() if on_unix else CHECKED.firmware()
    work = CHECKED.work_folder(request.param, sources.micropython_tree())
    with FileLock(f"{work}.lock"):
        objects = objects_on_unix(work) if on_unix else objects_on_rp2(work)
        symbols = {file: global_symbols(path) for file, path in objects.items()}
    return {
        user: {used: needed & defined for used, (defined, _) in symbols.items() if needed & defined}
        for user, (_, needed) in symbols.items()
    }


def reached_from(start, uses):
    reached, frontier = set(), {start}
    while frontier := {used for user in frontier for used in uses[user]} - reached:
        reached |= frontier
    return reached


def folder_of(file):
    return "runtime" if file.startswith("runtime/") else file.rpartition("/")[0]


def test_the_only_circle_is_the_attempt_loop(uses):
    reach = {file: reached_from(file, uses) for file in uses}
    circles = {frozenset(other for other in reach[file] if file in reach[other]) for file in uses}
    assert [sorted(circle) for circle in circles if circle] == [sorted(ATTEMPT_LOOP)]


def test_folders_depend_one_way(uses):
    assert {folder_of(file) for file in uses} == set(FOLDERS_BELOW)
    wrong_way = [
        f"{user} takes {', '.join(sorted(symbols))} from {used}"
        for user in uses
        for used, symbols in uses[user].items()
        if folder_of(used) not in {folder_of(user), *FOLDERS_BELOW[folder_of(user)]}
    ]
    assert wrong_way == []
