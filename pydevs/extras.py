"""Imports of the libraries that only an extra installs."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from pydevs.errors import DEVSException


def require(module: str, extra: str) -> Any:
    """Import a module, or raise a DEVSException that names the extra which brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        library = module.partition(".")[0]
        raise DEVSException(f'this needs {library}: pip install "pydevs[{extra}]" ({error})') from error
