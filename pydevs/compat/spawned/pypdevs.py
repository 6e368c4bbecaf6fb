"""Installs the `pypdevs` names in a process that a script spawned, and takes their package's place."""

import sys
from importlib import import_module

from pydevs.compat import install

if __name__ == "pypdevs":
    del sys.modules["pypdevs"]
    install()
    import_module("pypdevs")
