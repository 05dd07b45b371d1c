"""Optional packages, each named with its install command when it is missing."""

from importlib import import_module
from typing import Any

from live_track.errors import InputError


def require(module: str, extra: str, purpose: str) -> Any:
    """Import a module that one of live-track's extras installs."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the extra '{extra}' ({error}).\n"
            f'Install it with: pip install "live-track[{extra}]"'
        ) from None
