"""What the tests of compiled models share. Importing `private_cache` turns it on for a file."""

from functools import cache

import pytest

from pydevs import compiled


@pytest.fixture(autouse=True)
def private_cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("PYDEVS_CACHE_DIR", str(tmp_path_factory.getbasetemp() / "machine-code"))


def python(cls):
    return cls


@cache
def native(cls):
    """A compiled twin, so that the class itself stays the oracle."""
    return compiled(type(cls.__name__, (cls,), {"__module__": cls.__module__}))
