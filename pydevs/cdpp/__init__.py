"""Reads the model files of the CD++ simulator."""

from pydevs.cdpp.loader import Model, load

__all__ = ["Model", "load"]
