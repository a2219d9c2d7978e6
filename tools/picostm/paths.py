"""Where the sources that we ship are, and where what we make goes."""

import os
from pathlib import Path

import platformdirs

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries port/, lib/ and boards/ inside the package; a checkout has them at its root.
ROOT = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent.parent
#: Only the wheel from `make dist` has this: firmware for each board, and the emulator.
PREBUILT = _PACKAGE / "prebuilt"
#: Code that the tools send to a device.
ONBOARD = _PACKAGE / "onboard"


def cache_dir() -> Path:
    chosen = os.environ.get("PICOSTM_CACHE") or platformdirs.user_cache_dir("picostm")
    path = Path(chosen).resolve()
    path.mkdir(parents=True, exist_ok=True)
    return path
