"""Puts what `make dist` has built into the wheel. Any other install builds on first use."""

import os
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class Prebuilt(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if folder := os.environ.get("PICOSTM_PREBUILT"):
            build_data["force_include"][folder] = "picostm/prebuilt"
