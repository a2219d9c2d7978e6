"""The system programs that pip cannot supply: finds them, installs them, or says how."""

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass

from filelock import FileLock

from picostm.errors import PicostmError
from picostm.paths import cache_dir
from picostm.steps import run_step

_INSTALL_COMMANDS = {
    "apt-get": "sudo apt-get update && sudo apt-get install -y",
    "dnf": "sudo dnf install -y",
    "pacman": "sudo pacman -S",
    "brew": "brew install",
}


@dataclass(frozen=True)
class Tool:
    programs: tuple[str, ...]
    packages: dict[str, str]
    #: Libraries that the first program, a compiler, must find. They are packaged apart.
    libraries: tuple[str, ...] = ()

    def present(self) -> bool:
        return all(map(shutil.which, self.programs)) and all(map(self._finds, self.libraries))

    def _finds(self, library: str) -> bool:
        command = [self.programs[0], f"-print-file-name={library}"]
        return os.path.isabs(subprocess.check_output(command, text=True).strip())


ARM_COMPILER = Tool(
    ("arm-none-eabi-gcc", "arm-none-eabi-g++"),
    {
        "apt-get": "gcc-arm-none-eabi libnewlib-arm-none-eabi libstdc++-arm-none-eabi-newlib",
        "dnf": "arm-none-eabi-gcc-cs arm-none-eabi-gcc-cs-c++ arm-none-eabi-newlib",
        "pacman": "arm-none-eabi-gcc arm-none-eabi-newlib",
        "brew": "--cask gcc-arm-embedded",
    },
    libraries=("libc.a", "libstdc++.a"),
)
HOST_COMPILER = Tool(
    ("cc", "ar", "make"),
    {"apt-get": "build-essential", "dnf": "gcc make", "pacman": "base-devel", "brew": "gcc make"},
)
#: The SDK builds its PIO assembler for the host.
HOST_CXX_COMPILER = Tool(
    ("g++",), {"apt-get": "g++", "dnf": "gcc-c++", "pacman": "base-devel", "brew": "gcc"}
)
GIT = Tool(("git",), dict.fromkeys(_INSTALL_COMMANDS, "git"))


def require(tool: Tool) -> None:
    if tool.present():
        return
    manager = next(filter(shutil.which, _INSTALL_COMMANDS), None)
    if manager == "apt-get" and (as_root := _root_prefix()) is not None:
        apt = [*as_root, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-y"]
        install = ["install", "--no-install-recommends", *tool.packages[manager].split()]
        with FileLock(cache_dir() / "apt.lock"):
            run_step("Updating the package lists", [*apt, "update"])
            run_step(f"Installing {tool.programs[0]}", [*apt, *install])
    if tool.present():
        return
    if manager:
        advice = f"run: {_INSTALL_COMMANDS[manager]} {tool.packages[manager]}"
    elif sys.platform == "win32":
        advice = "build under WSL (wsl --install), then flash the UF2 with: picostm flash FILE"
    else:
        advice = f"install {', '.join(tool.programs)} and put them on your PATH"
    raise PicostmError(f"{tool.programs[0]} is missing or incomplete. To go on, {advice}")


def _root_prefix() -> list[str] | None:
    """How to run a command as root without asking for a password, if that is possible."""
    if os.geteuid() == 0:
        return []
    sudo = ["sudo", "-n"]
    if shutil.which("sudo") and not subprocess.call([*sudo, "true"], stderr=subprocess.DEVNULL):
        return sudo
    return None
