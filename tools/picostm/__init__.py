"""Builds, emulates, flashes and tests MicroPython firmware that has `import stm`."""

import sys
from typing import TYPE_CHECKING

from picostm import moved

# As the last finder, it is asked only for what no other can find.
sys.meta_path.append(moved.OldNameImporter())
# A type checker that saw this would accept any name.
if not TYPE_CHECKING:
    __getattr__ = moved.old_attribute
