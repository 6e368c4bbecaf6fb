"""Machine code reaches attributes, digits and deques directly. Each case tries to pull that ground away."""

import json
import os
import subprocess
import sys
from collections import deque

import pytest

from pydevs import AtomicDEVS, Simulator
from tests.helpers.toys import Net

pytestmark = pytest.mark.usefixtures("eager")


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setenv("PYDEVS_COMPILE", "eager")


def leave_to_python():
    json.dumps(None)


def outcome(transition, prepare, compiles):
    """The classes are new each time, because Python's layout of a class depends on its past."""

    class State:
        def __init__(self):
            self.steps, self.total, self.seen, self.queue = 0, 1000, [], deque()

        def gain(self):
            return 1

    class Swapped:
        def __init__(self, old):
            self.queue, self.seen, self.total, self.steps = old.queue, old.seen, old.total, old.steps

        def gain(self):
            return 7

    class Model(AtomicDEVS):
        def __init__(self):
            super().__init__()
            self.state, self.me, self.swapped = State(), self, Swapped

        def timeAdvance(self):
            return 1

        def intTransition(self):
            self.state.steps += 1
            transition(self)
            return self.state

    root = Net("root")
    models = [root.addSubModel(Model()) for _ in range(40)]  # which leaves State room for one more attribute
    simulator = Simulator(root)
    simulator.setCompilation(compiles)
    for until in (5, 150):
        simulator.setTerminationTime(until)
        simulator.simulate()
        prepare(models[1])
    states = [(state.total, state.seen, state.queue) for state in (model.state for model in models)]
    return states, simulator.compilation._outcomes[Model]


def assert_as_in_python(transition, prepare=id):
    (expected, _), (found, report) = (outcome(transition, prepare, compiles) for compiles in (False, True))
    assert found == expected
    assert report.compiled_calls > 3 * report.python_calls


def outgrows_its_class(self):
    state = self.state
    state.total += 1
    if state.steps == 9:
        state.a = state.b = state.c = state.d = state.e = state.f = state.g = state.h = state.total
    state.total += state.steps


def hides_a_method(self):
    state = self.state
    state.total += state.gain()
    if state.steps == 9:
        state.gain = int
    state.total += state.gain()


def replaces_the_state_under_another_name(self):
    before = self.state
    if before.steps % 9 == 0:
        self.me.state = self.swapped(before)
    self.state.total += self.state.gain()
    before.total -= 2


def grows_and_shrinks(self):
    state = self.state
    state.total = (2**30 - 1, 2**30, 257, 2**60 - 1, 2**60, 256, -300, 2**45)[
        state.steps % 8
    ] + state.steps // 99
    state.total += 1
    if state.steps % 11 == 0:
        leave_to_python()
    state.seen.append(state.total - 1)


def sums_across_digits(self):
    state = self.state
    state.total = state.total * 16807 % 2147483647
    if state.steps % 11 == 0:
        leave_to_python()


def runs_through_blocks(self):
    state = self.state
    state.queue.append(state.steps)
    state.queue.extend([-state.steps])
    state.seen.append((state.queue[0], state.queue.popleft()))
    while state.steps % 70 == 0 and state.queue:
        state.total += state.queue.popleft()
    if state.steps % 16 == 0:
        leave_to_python()


TALLY = {"sum": 1000, "mean": 0.5}


def changes_entries_that_others_hold(self):
    state = self.state
    if state.steps == 1:
        self.tally = dict(TALLY)
    self.tally["sum"] += 300
    self.tally["mean"] = self.tally["mean"] * 0.5 + state.steps
    if state.steps % 3 == 0:
        state.seen.append((self.tally["sum"], self.tally["mean"]))
    if state.steps % 13 == 0:
        self.tally = {"mean": self.tally["mean"], "sum": TALLY["sum"]}
        leave_to_python()


def reads_a_table_that_is_never_built(self):
    state = self.state
    state.total += {"low": 1, "high": state.steps}["high" if state.steps % 2 else "low"]
    state.seen.append(min((item for item in state.seen[-3:] if item > 1100), default=state.total))


CASES = [
    changes_entries_that_others_hold,
    reads_a_table_that_is_never_built,
    outgrows_its_class,
    hides_a_method,
    replaces_the_state_under_another_name,
    grows_and_shrinks,
    sums_across_digits,
    runs_through_blocks,
]


@pytest.mark.parametrize("transition", CASES)
def test_what_a_transition_does_to_its_own_ground(transition):
    assert_as_in_python(transition)


def counts(self):
    state = self.state
    state.total += state.gain()
    state.queue.append(state.steps)


def swap_code(model):
    type(model.state).gain.__code__ = (lambda self: 5).__code__


@pytest.mark.parametrize(
    "prepare",
    [
        lambda model: vars(model.state).update(total=5),
        lambda model: setattr(model.state, "gain", int),
        lambda model: setattr(model.state, "queue", deque(maxlen=3)),
        lambda model: setattr(model.state, "__class__", model.swapped),
        lambda model: setattr(type(model.state), "gain", lambda self: 3),
        lambda model: setattr(type(model.state), "total", property(lambda _: 2, lambda _, value: None)),
        swap_code,
    ],
)
def test_what_the_script_does_between_runs(prepare):
    assert_as_in_python(counts, prepare)


def changes_a_deque_in_its_loop(self):
    self.state.queue.append(1)
    for _ in self.state.queue:
        self.state.queue.append(self.state.queue.popleft())


def test_an_iterator_notices_changes_to_its_deque():
    with pytest.raises(RuntimeError, match="deque mutated during iteration"):
        outcome(changes_a_deque_in_its_loop, id, compiles=True)


@pytest.mark.no_sanitizer
def test_an_int_stays_within_its_memory_under_a_checking_allocator():
    code = f"from {__name__} import *; assert_as_in_python(sums_across_digits)"
    subprocess.run([sys.executable, "-c", code], env=os.environ | {"PYTHONMALLOC": "debug"}, check=True)
