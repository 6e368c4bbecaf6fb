"""The states of the global generators of `random` and `numpy.random`, as plain data."""

from __future__ import annotations

import random
import sys
from importlib import import_module
from typing import Any


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return value.tolist() if hasattr(value, "tolist") else value


def save() -> dict[str, Any]:
    numpy_random = sys.modules.get("numpy.random")
    numpy_state = None if numpy_random is None else _plain(numpy_random.get_state(legacy=False))
    return {"random": random.getstate(), "numpy": numpy_state}


def restore(states: dict[str, Any]) -> None:
    random.setstate(states["random"])
    if states["numpy"] is None:
        return
    numpy_random, kind = import_module("numpy.random"), states["numpy"]["bit_generator"]
    if numpy_random.get_state(legacy=False)["bit_generator"] != kind:
        numpy_random.set_bit_generator(getattr(numpy_random, kind)())
    numpy_random.set_state(states["numpy"])
