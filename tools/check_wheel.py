"""`make check-wheel` installs the wheel from dist/ elsewhere, and uses it with an empty PATH."""

import shutil
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
_LICENCES = {"micropython", "pico-sdk", "tinyusb", "mbedtls", "littlefs", "rp2040js", "rp2350js"}
_HELLO = "import stm, sys\nprint(stm.spawn(abs, -2).join(), sys.implementation._machine)"
_FAULT = "import machine\nmachine.mem32[0x30000000]"
_FLASH_CHOICE = "from picostm.build import ready_firmware\nprint(ready_firmware('RPI_PICO2'))"


def main(home: Path) -> None:
    (wheel,) = (ROOT / "dist").glob("*.whl")
    programs = home / "venv" / "bin"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", home / "venv"], check=True)
    pip = [sys.executable, "-m", "pip", "--python", str(programs / "python"), "install"]
    subprocess.run([*pip, "--quiet", "--no-compile", str(wheel), "pytest"], check=True)
    project = shutil.copytree(ROOT / "examples" / "thermostat", home / "project")
    (project / "hello.py").write_text(_HELLO)
    (project / "fault.py").write_text(_FAULT)
    env = {"PATH": str(home / "nothing"), "PICOSTM_CACHE": str(home / "cache")}

    def expect(wanted: str, program: str, *arguments: str) -> None:
        started = time.monotonic()
        command = [str(programs / program), *arguments]
        done = subprocess.run(command, cwd=project, env=env, capture_output=True, text=True)
        if wanted not in done.stdout + done.stderr:
            sys.exit(f"{command} did not say {wanted!r}, but:\n{done.stdout}{done.stderr}")
        print(f"{time.monotonic() - started:4.1f} s  {wanted}")

    expect("2 Raspberry Pi Pico with RP2040", "picostm", "run", "hello.py")
    expect("2 Raspberry Pi Pico2 with RP2350", "picostm", "run", "hello.py", "--board=RPI_PICO2")
    expect("in machine_mem_subscr", "picostm", "run", "fault.py")
    expect("3 passed", "pytest")
    expect("prebuilt/RPI_PICO2/firmware.uf2", "python", "-c", _FLASH_CHOICE)
    if made := [path.name for path in (home / "cache").iterdir() if path.is_dir()]:
        sys.exit(f"The wheel built or fetched something: {made}")
    names = {Path(name).stem for name in zipfile.ZipFile(wheel).namelist() if "/licences/" in name}
    if lacking := _LICENCES - names:
        sys.exit(f"The wheel lacks the licences of {sorted(lacking)}")
    print("The wheel works with no compiler.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
