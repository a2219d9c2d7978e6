"""Finds the MicroPython tree to build: the user's own, or the pinned release, fetched once."""

import os
import re
import subprocess
import tempfile
from pathlib import Path

from filelock import FileLock

from picostm.build import debian, toolchain
from picostm.errors import PicostmError
from picostm.paths import cache_dir
from picostm.steps import run_step

#: What the git route builds. Debian's has a release of its own.
RELEASE = "1.28.0"
#: port/runtime/patches/version.c has the same list, for builds that do not come through here.
TESTED = ((1, 25), (1, 28))
UPSTREAM = "https://github.com/micropython/micropython.git"
# The commit pins the submodules too.
COMMIT = "e0e9fbb17ed6fd06bb76e266ae554784c9c80804"
LIBRARIES = ("pico-sdk", "tinyusb", "mbedtls")
WIRELESS_LIBRARIES = ("micropython-lib", "lwip", "cyw43-driver", "btstack")


def is_users_tree() -> bool:
    return bool(os.environ.get("MICROPY_DIR"))


def is_chosen() -> bool:
    """Whether the user has said which sources to build."""
    return is_users_tree() or bool(os.environ.get("PICOSTM_SOURCES"))


def micropython_tree(libraries: tuple[str, ...] = ()) -> Path:
    """A tree in which the named folders of lib/ are filled."""
    if is_users_tree():
        return _users_tree(libraries)
    origin = os.environ.get("PICOSTM_SOURCES", "")
    if origin not in ("", "debian", "git"):
        raise PicostmError(f"PICOSTM_SOURCES is {origin!r}; set it to debian or git, or unset it")
    # Debian does not package the wireless libraries.
    if set(libraries) - set(LIBRARIES):
        origin = "git"
    origin = origin or ("debian" if debian.is_debian() else "git")
    tree = cache_dir() / f"micropython-{debian.RELEASE if origin == 'debian' else RELEASE}-{origin}"
    with FileLock(f"{tree}.lock"):
        if not tree.exists():
            # Moved into place only when whole, so an interrupted download leaves nothing.
            with tempfile.TemporaryDirectory(dir=cache_dir()) as scratch:
                new = Path(scratch, "tree")
                if origin == "debian":
                    debian.assemble(new, Path(scratch))
                else:
                    clone(new)
                new.rename(tree)
        if origin == "git" and libraries:
            _fetch_submodules(tree, (*libraries, "micropython-lib"))
    return tree


def require_tested(tree: Path) -> None:
    """The patches lean on MicroPython's insides, and may apply to a release that breaks them."""
    header = (tree / "py" / "mpconfig.h").read_text(errors="replace")
    parts = dict(re.findall(r"#define MICROPY_VERSION_(\w+) +\(?(\d+)", header))
    version = int(parts.get("MAJOR", 0)), int(parts.get("MINOR", 0))
    is_preview = parts.get("PRERELEASE") == "1"
    if (version not in TESTED or is_preview) and os.environ.get("STM_ALLOW_UNTESTED") != "1":
        found = "{}.{}".format(*version) + "-preview" * is_preview
        tested = " and ".join("{}.{}".format(*each) for each in TESTED)
        raise PicostmError(
            f"{tree} is MicroPython {found}, but stm is tested with {tested} only. Check out "
            f"v{RELEASE} there, or to go on regardless, set STM_ALLOW_UNTESTED=1."
        )


def has_library(tree: Path, name: str) -> bool:
    return any((tree / "lib" / name).glob("[!.]*"))


def clone(tree: Path, url: str = UPSTREAM, commit: str = COMMIT) -> None:
    toolchain.require(toolchain.GIT)
    command = ["git", "clone", "--depth=1", f"--branch=v{RELEASE}", url, str(tree)]
    run_step(f"Cloning MicroPython {RELEASE}", command)
    found = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=tree, text=True).strip()
    if found != commit:
        raise PicostmError(
            f"the tag v{RELEASE} is commit {found}, not the pinned {commit}. "
            "Set MICROPY_DIR to a tree that you trust."
        )


def _fetch_submodules(tree: Path, libraries: tuple[str, ...]) -> None:
    if missing := [f"lib/{name}" for name in libraries if not has_library(tree, name)]:
        command = ["git", "submodule", "update", "--init", "--depth=1", *missing]
        run_step("Cloning MicroPython's libraries", command, tree)


def _users_tree(libraries: tuple[str, ...]) -> Path:
    tree = Path(os.environ["MICROPY_DIR"]).expanduser().resolve()
    if not (tree / "py" / "mpconfig.h").exists():
        raise PicostmError(
            f"MICROPY_DIR={tree} is not a MicroPython tree. Name the folder that holds py/ "
            "and ports/, or unset it."
        )
    if missing := [f"lib/{name}" for name in libraries if not has_library(tree, name)]:
        raise PicostmError(
            f"{tree} lacks submodules. Run: git -C {tree} submodule update --init "
            + " ".join(missing)
        )
    return tree
