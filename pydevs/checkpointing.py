"""The methods of Simulator for checkpoints."""

from pydevs.front import Front


class CheckpointMethods(Front):
    pass
