"""Which files of port/module use which, by the symbols in the Unix build's object files."""

import pytest
from elftools.elf.elffile import ELFFile
from filelock import FileLock
from targets import CHECKED

from picostm.build import sources

MODULE = CHECKED.root / "port" / "module"
ATTEMPT_LOOP = {
    f"transaction/{name}.c" for name in ("atomic", "deferred", "nested", "recovery", "retry", "run")
}
# What a folder may use besides itself. The table of names is on top, in ".".
FOLDERS_BELOW = {
    ".": {"transaction", "types"},
    "tasks": {"transaction"},
    "types": {"transaction"},
    "transaction": set(),
}


def global_symbols(object_file):
    """Returns the names that it defines, and those that it needs."""
    with object_file.open("rb") as stream:
        table = ELFFile(stream).get_section_by_name(".symtab")
        symbols = [each for each in table.iter_symbols() if each["st_info"]["bind"] != "STB_LOCAL"]
    needed = {symbol.name for symbol in symbols if symbol["st_shndx"] == "SHN_UNDEF"}
    return {symbol.name for symbol in symbols} - needed, needed


@pytest.fixture(scope="module")
def uses():
    """For each file, the symbols that it takes from each other file."""
    CHECKED.unix()
    work = CHECKED.work_folder("unix", sources.micropython_tree())
    objects = work / "objects" / "port" / "module"
    # By the sources, because the build folder keeps the objects of files that have gone.
    files = [source.relative_to(MODULE) for source in MODULE.rglob("*.c")]
    with FileLock(f"{work}.lock"):
        symbols = {str(file): global_symbols(objects / file.with_suffix(".o")) for file in files}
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
    return file.rpartition("/")[0] or "."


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
