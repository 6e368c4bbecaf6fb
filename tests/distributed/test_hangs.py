"""A callback that loops in work which the sequential run never does cannot hold up the ranks."""

import logging
import threading
import time

import pytest

from pydevs import INFINITY
from pydevs.distributed import watchdog
from tests.helpers.rank_models import PROTOCOLS, Player, on_ranks, players, ring, states
from tests.helpers.toys import Net, Sink, Ticker, Toy, timer

PATIENCE = 0.01


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(watchdog, "FIRST_PATIENCE", PATIENCE)
    monkeypatch.setattr(watchdog, "_LOOKS_IN_FIRST_PATIENCE", 2)
    before = threading.enumerate(), logging.Logger.handle
    yield
    assert (threading.enumerate(), logging.Logger.handle) == before


def spin():
    while True:
        pass


def spin_and_swallow():
    try:
        spin()
    except BaseException:
        print("swallowed")


class Waiter(Toy):
    """At time 10 it loops, unless input came before."""

    loops = []  # noqa: RUF012

    def __init__(self, method, loop):
        super().__init__("waiter")
        self.method, self.loop, self.state = method, loop, "uninformed"

    def stick(self, method):
        if method == self.method and self.state == "uninformed":
            Waiter.loops.append(method)
            self.loop()

    def timeAdvance(self):
        return {"uninformed": 10, "informed": 0.5}.get(self.state, INFINITY)

    def outputFnc(self):
        self.stick("outputFnc")
        return {}

    def intTransition(self):
        self.stick("intTransition")
        return "done" if self.state == "informed" else "wrong"

    def extTransition(self, inputs):
        return "informed"


@pytest.mark.filterwarnings("ignore::pydevs.DEVSWarning")  # about the list of loops
@pytest.mark.parametrize("loop", [spin, spin_and_swallow])
@pytest.mark.parametrize("method", ["outputFnc", "intTransition"])
def test_a_loop_on_a_state_that_a_straggler_undoes(method, loop, capsys, monkeypatch):
    monkeypatch.delenv("PYDEVS_COMPILE", raising=False)  # an attempt would take its entry in `loops` back
    Waiter.loops.clear()
    for seed in range(4):
        waiter, word = Waiter(method, loop), timer("word", 9.99)
        on_ranks(Net("root", Ticker("busy", 0.25), word, waiter).link(word, waiter), 12, seed=seed).simulate()
        assert waiter.state == "done"
    assert Waiter.loops and not capsys.readouterr().out


@pytest.mark.parametrize("method", ["outputFnc", "intTransition"])
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_loop_beyond_the_condition(protocol, method):
    sim = on_ranks(Net("root", Ticker("ticker"), Waiter(method, spin)), protocol=protocol)
    sim.setTerminationCondition(lambda clock, model: clock[0] >= 9)
    sim.simulate()
    assert sim.time == 9


class Failing(Ticker):
    def __init__(self, at):
        super().__init__("failing")
        self.at = at

    def outputFnc(self):
        return {self.out: [1 / (self.at - 1 - self.state)]}


@pytest.mark.parametrize("at", [9, 10])
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_loop_beyond_another_ranks_failure(protocol, at):
    for seed in range(2):
        sim = on_ranks(Net("root", Failing(at), Waiter("intTransition", spin)), 20, 2, seed, protocol)
        with pytest.raises(ZeroDivisionError):
            sim.simulate()


class Foresighted(Waiter):
    def lookahead(self):
        return 5


@pytest.mark.parametrize("condition", [False, True])
def test_a_loop_in_an_output_that_is_computed_ahead(condition):
    waiter, sink = Foresighted("outputFnc", spin), Sink()
    sim = on_ranks(Net("root", waiter, Ticker("ticker"), sink).link(waiter, sink), 8, 3, 0, "conservative")
    if condition:
        sim.setTerminationCondition(lambda clock, model: clock[0] >= 8)
    sim.simulate()
    assert sim.time == 8


class Ponderer(Player):
    def lookahead(self):
        return 0.5

    def outputFnc(self):
        if self.transitions == 6 and self.name == "output":
            time.sleep(4 * PATIENCE)
        return {self.out: [1]}

    def fold(self, number):
        print(self.name, self.transitions)
        if self.transitions == 6 and self.name == "transition":
            time.sleep(4 * PATIENCE)
        return super().fold(number)


@pytest.mark.parametrize("slow", ["output", "transition"])
@pytest.mark.parametrize("watched", [False, True])
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_an_honest_long_callback_gives_the_sequential_result(protocol, watched, slow, capsys):
    outcomes = []
    for ranks in 0, 2:
        sim = on_ranks(ring(Ponderer("quick", 0.7), Ponderer(slow)), 8, ranks, 1, protocol)
        series = sim.record(sim.model.component_set[0])
        if watched:
            sim.setTerminationCondition(lambda clock, model: clock[0] >= 7)
        sim.simulate()
        outcomes.append((states(sim), list(series.values), capsys.readouterr().out))
    assert outcomes[0] == outcomes[1]


def test_a_second_interrupt_leaves_no_watchdog():
    class Interrupted(Player):
        def fold(self, number):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        on_ranks(players(4, Interrupted), 5).simulate()
