"""A woken cell is passed over only if its rules would do nothing.

In each space, the cells of row 0 blink. They wake those of row 1, whose rules never read them.
"""

import numpy as np
import pytest

from pydevs import Simulator
from pydevs.cells import CellSpace, Input, Output
from tests.helpers.cell_trials import Frame, run_to

BLINK = "{ 1 - (0,0) } 1 { t }"
STAY = " { (0,0) } 1 { t }"
END = 10

# The wider space is evaluated in whole stretches.
widths = pytest.mark.parametrize("width", [3, 300])


def run(rule, width, blinking=BLINK, events=(), **options):
    top = Frame(list(events))
    space = CellSpace(
        "s",
        np.zeros((2, width)),
        rule,
        neighbourhood=[(0, 0), (-1, 0), (0, 1), (1, 0)],
        zones=[(0, blinking)],
        seed=1,
        record=True,
        **options,
    )
    top.add_space(space)
    return run_to(Simulator(top), END)


@widths
def test_a_cell_at_rest_still_counts_as_woken(width):
    assert run(STAY, width).space.evaluations == 2 * width * (END + 1)


@widths
def test_a_rule_that_waits_for_a_time(width):
    assert (run("1 1 { time >= 5 }" + STAY, width).space.values[1] == 1).all()


@widths
def test_a_rule_that_waits_for_luck(width):
    lucky = run("1 1 { random < 0.3 }" + STAY, width).space.values[1]
    assert lucky.mean() > 0.6


@widths
def test_a_rule_that_counts_in_a_variable(width):
    space = run("{ (0,0) } { $n := $n + 1; } 1 { t }", width, variables={"n": 0}).space
    assert (space.getVariable("n")[1] == END + 1).all()


@widths
def test_a_rule_that_only_sends(width):
    top = run("{ (0,0) + send(alarm, 7) } 1 { t }", width, outputs=[Output("alarm", (1, 2), "alarm")])
    assert top.sink.state == [(time, {"alarm": [7]}) for time in range(END + 1)]


@widths
def test_a_change_that_is_on_its_way_is_scheduled_again(width):
    history = run("1 4 { t }", width).space.history()
    assert history.times[history.cells == width + 1].tolist() == [0, 4, 5, 6, 7]


@widths
def test_a_neighbour_that_is_read_ends_the_rest(width):
    events, inputs = [(3, {"a": [5]})], [Input("a", (1, 2))]
    top = run("{ (0,1) } 1 { (0,1) > 0 }" + STAY, width, events=events, inputs=inputs)
    assert top.space.values[1, :3].tolist() == [5, 5, 5]


def test_an_input_that_hides_a_change_ends_the_rest():
    """At time 4 the cell takes an input, which changes nothing, in place of reading its neighbour."""
    events = [(3, {"a": [5]}), (4, {"b": [0]})]
    inputs = [Input("a", (1, 2)), Input("b", (1, 1))]
    top = run("{ (0,1) } 1 { (0,1) > 0 }" + STAY, 3, events=events, inputs=inputs)
    history = top.space.history()
    assert history.times[(history.cells == 4) & (history.values == 5)][0] == 6
