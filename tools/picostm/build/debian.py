"""Assembles a MicroPython tree from Debian's packages, without touching the system's apt."""

import hashlib
import platform
import shutil
import subprocess
import tarfile
from dataclasses import dataclass
from pathlib import Path

from picostm.errors import PicostmError
from picostm.steps import run_step

RELEASE = "1.25.0"
_SUITE = "trixie"
_KEYRING = Path("/usr/share/keyrings/debian-archive-keyring.gpg")


@dataclass(frozen=True)
class Package:
    name: str
    #: Pins the upstream release. apt checks each file against Debian's signed index.
    file_pattern: str
    destination: str
    #: Where a binary package keeps its tree. None for a source package.
    unpacked_at: str | None = None
    sha256: str | None = None


PACKAGES = (
    Package(
        "micropython",
        f"micropython_{RELEASE}+ds.orig.tar.*",
        ".",
        sha256="7b25be99a502f070b2de81dafc08da7051d992325d6e67daa9045a918fffdbea",
    ),
    Package("pico-sdk-source", "pico-sdk-source_2.1.1-*.deb", "lib/pico-sdk", "usr/src/pico-sdk"),
    Package("tinyusb-source", "tinyusb-source_0.18.0+*.deb", "lib/tinyusb", "usr/src/tinyusb"),
    # Debian's security updates move the patch level.
    Package("mbedtls", "mbedtls_3.6.*.orig.tar.*", "lib/mbedtls"),
)


def is_debian() -> bool:
    try:
        return platform.freedesktop_os_release().get("ID") == "debian" and _KEYRING.exists()
    except OSError:
        return False


def assemble(tree: Path, scratch: Path) -> None:
    downloads = _download(scratch)
    for package in PACKAGES:
        archive = verified_file(package, downloads)
        unpacked = scratch / package.name
        if package.unpacked_at:
            subprocess.run(["dpkg-deb", "-x", archive, unpacked], check=True)
            top = unpacked / package.unpacked_at
            # Debian keeps the licence apart, and `make dist` ships it.
            for licence in unpacked.glob("usr/share/doc/*/copyright"):
                shutil.copy(licence, top / "LICENSE.Debian")
        else:
            with tarfile.open(archive) as tar:
                tar.extraction_filter = getattr(tarfile, "data_filter", None)
                tar.extractall(unpacked)
            (top,) = unpacked.iterdir()
        shutil.copytree(top, tree / package.destination, symlinks=True, dirs_exist_ok=True)


def verified_file(package: Package, downloads: Path) -> Path:
    way_out = "Set MICROPY_DIR to a MicroPython tree, or PICOSTM_SOURCES=git to clone one."
    found = [file for file in downloads.glob(package.file_pattern) if file.suffix != ".asc"]
    if not found:
        raise PicostmError(f"Debian {_SUITE} no longer has {package.file_pattern}. {way_out}")
    if package.sha256 not in (None, hashlib.sha256(found[0].read_bytes()).hexdigest()):
        raise PicostmError(f"{found[0].name} does not have the pinned checksum. {way_out}")
    return found[0]


def _download(scratch: Path) -> Path:
    for folder in ("parts", "lists/partial", "cache/archives/partial", "downloads"):
        (scratch / folder).mkdir(parents=True)
    entry = f"[signed-by={_KEYRING}] {_mirror()} {_SUITE} main\n"
    (scratch / "sources.list").write_text(f"deb {entry}deb-src {entry}")
    apt = [
        "apt-get",
        f"-oDir::Etc::sourcelist={scratch / 'sources.list'}",
        f"-oDir::Etc::sourceparts={scratch / 'parts'}",
        f"-oDir::State::lists={scratch / 'lists'}",
        f"-oDir::Cache={scratch / 'cache'}",
        "-oAcquire::Languages=none",
        "-oAcquire::Retries=3",
    ]
    sources = [package.name for package in PACKAGES if not package.unpacked_at]
    binaries = [package.name for package in PACKAGES if package.unpacked_at]
    downloads = scratch / "downloads"
    run_step("Reading Debian's index", [*apt, "update"])
    fetch_sources = [*apt, "source", "--download-only", "--tar-only", *sources]
    run_step("Downloading MicroPython", fetch_sources, downloads)
    run_step("Downloading the Pico SDK", [*apt, "download", *binaries], downloads)
    return downloads


def _mirror() -> str:
    """The machine's own Debian mirror. This works before the first `apt-get update` too."""
    command = ["apt-get", "indextargets", "--no-release-info"]
    command += ["--format", "$(RELEASE) $(COMPONENT) $(REPO_URI)"]
    codename = platform.freedesktop_os_release().get("VERSION_CODENAME")
    suites = (codename, "oldstable", "stable", "testing", "unstable", "sid")
    for line in subprocess.check_output(command, text=True).splitlines():
        suite, component, uri = line.split(maxsplit=2)
        if suite in suites and component == "main" and "debian" in uri:
            return uri
    raise PicostmError("apt has no Debian mirror. Set PICOSTM_SOURCES=git to clone the sources.")
