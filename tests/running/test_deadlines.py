"""A run that is given some seconds pauses soon after them, though it reads the clock only now and then."""

import time

import pytest

from pydevs import Simulator
from pydevs.running.run import PAUSED
from tests.helpers.toys import Ticker

SECONDS = 0.2


class Dawdler(Ticker):
    """One of its steps takes it past the deadline."""

    def __init__(self, usual_seconds, late_step):
        super().__init__("dawdler")
        self.usual_seconds, self.late_step = usual_seconds, late_step

    def intTransition(self):
        if self.state + 1 == self.late_step:
            time.sleep(1.1 * SECONDS)
        elif self.usual_seconds:
            time.sleep(self.usual_seconds)
        return self.state + 1


@pytest.mark.parametrize(
    ("usual_seconds", "late_step", "most_steps_more"),
    [(0, 1, 0), (0, 1001, 16), (0, 1009, 16), (1e-4, 37, 0)],
)
def test_only_quick_steps_are_made_after_the_deadline(usual_seconds, late_step, most_steps_more):
    model = Dawdler(usual_seconds, late_step)
    assert Simulator(model)._run.advance(5000, seconds=SECONDS) == PAUSED
    assert model.state <= late_step + most_steps_more
