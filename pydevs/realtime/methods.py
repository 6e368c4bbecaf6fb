"""The methods of Simulator for real time."""

from pydevs.front import Front


class RealTimeMethods(Front):
    pass
