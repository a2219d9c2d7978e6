"""The real series: that it is what it seems, is in the images, and stops a build if it fails."""

import re
import shutil
import subprocess
import sys

import pytest
from elftools.elf.elffile import ELFFile
from filelock import FileLock
from targets import BUILDER, CHECKED

from picostm.build import sources
from picostm.errors import PicostmError
from picostm.steps import run_step

PATCHES = BUILDER.root / "port" / "runtime" / "patches"
LATE_STORERS = {
    # Into a map that is new, or the compiler's.
    *("dict_fromkeys", "mp_setup_code_state_helper", "fold_constants"),
    *("mp_emit_common_init", "mp_emit_common_use_qstr"),
    *("mp_emit_common_populate_module_context",),
    # It only makes room, before it takes a descriptor. The store itself carries its value.
    "poll_set_add_obj",
    # While Bluetooth's services are set up, and in weakref, which no build of ours has.
    *("mp_bluetooth_gatts_db_create_entry", "mp_obj_ref_make_new"),
    # Never called.
    *("mp_map_rehash", "mp_obj_dict_store"),
}
each_port = pytest.mark.parametrize("port", ["rp2", "unix"])
# CMake starts from scratch for each of these.
each_build = pytest.mark.parametrize("port", [pytest.param("rp2", marks=pytest.mark.extra), "unix"])


def series(port):
    return [*sorted(PATCHES.glob("*.patch")), *sorted(PATCHES.glob(f"{port}/*.patch"))]


def patched_files(port):
    text = "".join(patch.read_text() for patch in series(port))
    return set(re.findall(r"^--- a/(.*)", text, re.MULTILINE))


@each_port
def test_each_patch_states_its_purpose_and_adds_only_hooks(port):
    for patch in series(port):
        purpose, *hunks = re.split(r"^(?:--- .*\n.*\n)?@@.*\n", patch.read_text(), flags=re.M)
        assert purpose.endswith(".\n\n"), patch
        for hunk in hunks:
            added = [line for line in hunk.splitlines() if line.startswith("+")]
            assert 0 < len(added) <= 3, hunk
            assert hunk.count("\n") - len(added) <= 3, hunk


@each_port
def test_git_makes_the_same_of_the_series(port, tmp_path):
    tree, ours, gits = sources.micropython_tree(), tmp_path / "ours", tmp_path / "gits"
    subprocess.run([sys.executable, PATCHES / "series.py", "apply", tree, port, ours], check=True)
    for name in patched_files(port):
        (gits / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(tree / name, gits / name)
    subprocess.run(["git", "init", "-q"], cwd=gits, check=True)
    for patch in series(port):
        subprocess.run(["git", "apply", "--unidiff-zero", patch], cwd=gits, check=True)
    for name in patched_files(port):
        assert (ours / name).read_text().partition("\n")[2] == (gits / name).read_text()


def test_only_a_map_that_is_its_makers_own_is_stored_into_late(tmp_path):
    """Whoever adds a key with mp_map_lookup() stores its value afterwards, under no lock."""
    tree = sources.micropython_tree()
    command = [sys.executable, PATCHES / "series.py", "apply", tree, "rp2", tmp_path]
    subprocess.run(command, check=True)
    found = set()
    for folder in ("py", "extmod", "shared", "drivers", "ports/rp2", "ports/unix"):
        for original in (tree / folder).rglob("*.c"):
            copy = tmp_path / original.relative_to(tree)
            text = (copy if copy.exists() else original).read_text(errors="replace")
            for late in re.finditer(r"mp_map_lookup\(.*MP_MAP_LOOKUP_ADD_IF_NOT_FOUND", text):
                found.add(re.findall(r"^\w.*?(\w+)\(.*\{$", text[: late.start()], re.M)[-1])
    assert "dict_fromkeys" in found
    assert found <= LATE_STORERS


def ninja(objects, *arguments):
    command = [shutil.which("ninja", path=sys.prefix + "/bin") or "ninja", "-t", *arguments]
    return subprocess.check_output(command, cwd=objects, text=True)


@each_port
def test_the_compiler_reads_each_copy_and_never_its_original(port):
    tree = sources.micropython_tree()
    work = CHECKED.work_folder("RPI_PICO" if port == "rp2" else "unix", tree)
    _ = CHECKED.firmware() if port == "rp2" else CHECKED.unix()
    objects = work / "objects"
    with FileLock(f"{work}.lock"):
        if port == "rp2":
            folder, read = objects, ninja(objects, "deps")
        else:
            folder = tree / "ports" / "unix"
            read = " ".join(file.read_text() for file in objects.rglob("*.P"))
    compiled = {(folder / word).resolve() for word in set(read.split()) if word.endswith(".c")}
    assert {objects / "patched" / name for name in patched_files(port)} <= compiled
    assert not {tree / name for name in patched_files(port)} & compiled


def test_a_copy_keeps_the_options_that_micropython_gives_its_original():
    CHECKED.firmware()
    work = CHECKED.work_folder("RPI_PICO", sources.micropython_tree())
    with FileLock(f"{work}.lock"):
        commands = ninja(work / "objects", "commands", "firmware")

    def level(name):
        (command,) = (line for line in commands.splitlines() if line.endswith(f"/patched/{name}"))
        return re.findall(r" -O\w", command)[-1]

    assert (level("py/map.c"), level("py/objdict.c")) == (" -O2", " -Os")


@each_port
def test_each_function_that_is_marked_as_replaced_is(port):
    text = "".join(patch.read_text() for patch in series(port))
    marked = re.findall(r"^\+STM_REPLACED\n.*?(\w+)\)?\((?!\w+\)\()", text, re.MULTILINE)
    assert len(marked) == text.count("STM_REPLACED") > 0
    image = BUILDER.firmware().with_suffix(".elf") if port == "rp2" else CHECKED.unix()
    with image.open("rb") as stream:
        table = ELFFile(stream).get_section_by_name(".symtab")
        bindings = {name: table.get_symbol_by_name(name)[0]["st_info"]["bind"] for name in marked}
    assert bindings == dict.fromkeys(marked, "STB_GLOBAL")


@pytest.fixture
def users_tree(tmp_path):
    """A tree whose py/ may be edited, with the user's own version of each port."""
    real, tree = sources.micropython_tree(sources.LIBRARIES), tmp_path / "tree"
    for name, copy in {
        "py": "py",
        "ports/rp2": "ports/my-rp2",
        "ports/unix": "ports/my-unix",
    }.items():
        shutil.copytree(real / name, tree / copy, ignore=shutil.ignore_patterns("build*"))
    for entry in [*real.iterdir(), real / "ports" / "rp2", real / "ports" / "unix"]:
        if not (link := tree / entry.relative_to(real)).exists():
            link.symlink_to(entry)
    return tree


def plan_build(port, tree):
    """Returns the commands that the build would run, or raises its error."""
    folder, objects = tree / "ports" / f"my-{port}", tree.with_name("objects")
    if port == "unix":
        command = ["make", "-n", "-C", folder, f"USER_C_MODULES={BUILDER.root}", f"BUILD={objects}"]
        command += ["FROZEN_MANIFEST=", *(f"MICROPY_PY_{x}=0" for x in ("BTREE", "FFI", "SSL"))]
        run_step("Planning", ["sh", "-c", f'"$@" > {objects}.txt', "sh", *command])
        return objects.with_suffix(".txt").read_text()
    module = tree.with_name("modules.cmake")
    ours = BUILDER.root / "port" / "micropython.cmake"
    module.write_text(f'function(add)\ninclude("{ours}")\nendfunction()\nadd()\n')
    command = ["cmake", "-GNinja", "-S", folder, "-B", objects, f"-DUSER_C_MODULES={module}"]
    run_step("Planning", [*command, "-DPICO_NO_PICOTOOL=1", f"-DMICROPY_LIB_DIR={tree}"])
    return ninja(objects, "commands", "firmware")


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


@each_build
def test_a_users_own_version_of_a_port_is_the_one_that_is_patched(port, users_tree):
    edit(users_tree / f"ports/my-{port}/mpthreadport.c", "#include", "#include /* mine */")
    copy = users_tree.with_name("objects") / f"patched/ports/my-{port}/mpthreadport.c"
    assert str(copy) in plan_build(port, users_tree)
    assert "/* mine */" in copy.read_text()


@each_build
def test_a_reject_stops_a_users_build(port, users_tree):
    edit(users_tree / "py" / "gc.c", "void gc_free(void *ptr)", "void gc_free(void *mine)")
    wanted = r"10-allocator.patch does not apply to MicroPython 1\.\d+(?s:.*)void gc_free"
    with pytest.raises(PicostmError, match=wanted):
        plan_build(port, users_tree)


@pytest.mark.extra
def test_a_build_that_leaves_out_a_patched_file_is_stopped(users_tree):
    folder = users_tree / "ports" / "my-rp2"
    shutil.copy(folder / "main.c", folder / "my_main.c")
    edit(folder / "CMakeLists.txt", " main.c", " my_main.c")
    with pytest.raises(PicostmError, match=r"stm patches ports/my-rp2/main\.c"):
        plan_build("rp2", users_tree)
