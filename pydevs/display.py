"""The methods of Simulator for drawing, progress and logging."""

from pydevs.front import Front


class DisplayMethods(Front):
    pass
