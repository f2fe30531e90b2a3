"""The check now lives in `dnr_core.check`."""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    return getattr(import_module("dnr_core.check"), name)
