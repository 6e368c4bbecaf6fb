"""Random choices in place of those that a relocator and the automatic mode would measure for."""

import math
import random
from collections import Counter
from contextlib import contextmanager
from unittest.mock import patch

from pydevs.activity.balancing import BalancingRelocator
from pydevs.distributed.autopilot import Autopilot, Limits
from pydevs.running.run import PAUSED, REACHED


class Shuffler:
    """Moves random atomics, as often as it can."""

    interval = 1e-3

    def __init__(self, seed):
        self.dice = random.Random(seed)

    def setController(self, controller):
        self.controller = controller

    def useLastStateOnly(self):
        return self.dice.random() < 0.5

    def getRelocations(self, gvt, activities, horizon):
        models = self.controller.total_model.component_set
        chosen = self.dice.sample(models, self.dice.randint(0, len(models)))
        return {model.model_id: self.dice.randrange(self.controller.kernels) for model in chosen}


@contextmanager
def whimsical(seed):
    """An automatic run goes to the ranks after a few steps, and then has whims, which it counts."""
    dice, whims = random.Random(f"whims {seed}"), Counter()

    def run_for(self, bound, condition, seconds):
        engine = self._run.ready()
        stop = engine.next_stamp()[0] + dice.choice((0, 0.5)), dice.randint(2, 3)
        end = engine.run(min(bound, stop), condition, seconds + 1)
        return PAUSED if end == REACHED and stop < bound and stop[0] != math.inf else end

    def judge_protocol(self, speed_up):
        whim = dice.choice(("switches", "switches", "returns", "rests"))
        whims[whim] += 1
        {"switches": self._switch, "returns": self._stay, "rests": len}[whim]("it is a whim")

    limits = dict.fromkeys(("least_speed_up", "shortest_profile", "transitions_in_profile", "patience"), 0)
    with (
        patch.multiple(Limits, to_start=-1e9, trial=0.002, **limits),
        patch.multiple(Autopilot, _run_for=run_for, _judge_protocol=judge_protocol),
        patch.object(BalancingRelocator, "SHORTEST_INTERVAL", 0.002),
    ):
        yield whims
