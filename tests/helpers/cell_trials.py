"""Random cell spaces, built both as a CellSpace and from ordinary atomics.

    python -m tests.helpers.cell_trials COUNT [FIRST_SEED]

runs more of them than the test suite does, in one process and on the test network.
"""

import math
import random
import sys
import warnings
from collections import Counter
from itertools import product

import numpy as np

from pydevs import AtomicDEVS, CoupledDEVS, DEVSWarning, Simulator, _core
from pydevs.cells import CellSpace, Input, Output
from pydevs.distributed.testing import use_test_network
from tests.helpers.cell_reference import PlainCell, RuleMaker, rules_text

END = 12
VALUES = (0.0, 0.0, 1.0, 1.0, 2.0, -1.5, 0.25, 1e-9, 1e300, None)


def plain(value):
    """With None for NaN, so that values can be compared."""
    if isinstance(value, tuple):
        return tuple(map(plain, value))
    return None if value is None or math.isnan(value) else value


class Script(AtomicDEVS):
    def __init__(self, events):
        super().__init__("script")
        self.events, self.state = events, 0
        self.outlets = {name: self.addOutPort(name) for name in "ab"}

    def timeAdvance(self):
        times = [0, *(time for time, _ in self.events), math.inf]
        return times[self.state + 1] - times[self.state]

    def outputFnc(self):
        return {self.outlets[name]: bag for name, bag in self.events[self.state][1].items()}

    def intTransition(self):
        return self.state + 1


class Sink(AtomicDEVS):
    """Keeps each round's bags apart, so that a value that comes a round late is noticed."""

    def __init__(self):
        super().__init__("sink")
        self.inlets, self.state = {name: self.addInPort(name) for name in ("out", "alarm")}, []

    def extTransition(self, inputs):
        bags = {port.name: [plain(value) for value in bag] for port, bag in inputs.items()}
        return [*self.state, (self.time_last[0] + self.elapsed, bags)]


class Trial:
    def __init__(self, seed, side=5, shape=None, depth=3):
        self.seed, self.dice = seed, random.Random(seed)
        dice = self.dice
        self.shape = shape or tuple(
            dice.randint(1, side if axis < 2 else 3) for axis in range(dice.choice((1, 2, 2, 2, 3)))
        )
        self.cells = list(product(*map(range, self.shape)))
        reach = dice.choice((1, 1, 2, 7))
        others = [tuple(dice.randint(-reach, reach) for _ in self.shape) for _ in range(dice.randrange(6))]
        self.offsets = list(dict.fromkeys([*others, (0,) * len(self.shape)]))
        self.wrapped, self.inertial = dice.random() < 0.5, dice.random() < 0.4
        self.quantum = dice.choice((None, None, None, 0.5))
        self.ports = ["out", *dice.sample(["heat", "pair"], dice.randrange(3))]
        self.variables = {name: self.field() for name in dice.sample(["u", "v"], dice.randrange(3))}
        self.initial = self.field()
        self.plan_links()
        self.plan_rules(depth)

    def field(self):
        return np.array(self.dice.choices(VALUES, k=len(self.cells)), float).reshape(self.shape)

    def some_cells(self):
        return sorted(self.dice.sample(self.cells, min(len(self.cells), self.dice.randint(1, 3))))

    def plan_links(self):
        dice = self.dice
        self.fed = {name: self.some_cells() for name in dice.choice(("", "a", "ab"))}
        self.watched = {name: self.some_cells() for name in dice.sample(["out", "alarm"], dice.randrange(3))}
        most = 1 if self.inertial else 2
        self.events = [
            (
                time,
                {
                    name: dice.choices(VALUES, k=dice.randint(1, most))
                    for name in dice.sample("ab", dice.randint(1, most))
                },
            )
            for time in sorted(dice.sample(range(END), 4))
        ]

    def plan_rules(self, depth):
        dice, names = self.dice, (self.offsets, self.ports, list(self.variables))
        sends = ["alarm"] * ("alarm" in self.watched)
        maker = RuleMaker(dice, *names, sends=sends)
        delays = dice.choice(((1,), (2, 4), (1, 2, 3.5)))
        self.rules, self.zone_rules = maker.rules(depth, delays), maker.rules(2, delays)
        self.zone = np.array([dice.random() < 0.3 for _ in self.cells]).reshape(self.shape) & (
            dice.random() < 0.5
        )
        maker = RuleMaker(dice, *names, inputs=["thisport", *self.fed], sends=sends)
        self.input_rules = {
            name: maker.rules(2, (0, 1, 2)) if dice.random() < 0.7 else None for name in self.fed
        }

    def as_space(self, partition=None, extra_rule=""):
        top = Frame(self.events)
        texts = {name: rules and rules_text(rules) for name, rules in self.input_rules.items()}
        space = CellSpace(
            "space",
            self.initial,
            extra_rule + rules_text(self.rules),
            neighbourhood=self.offsets,
            wrapped=self.wrapped,
            delay="inertial" if self.inertial else "transport",
            default_delay=2,
            zones=[(self.zone, rules_text(self.zone_rules))],
            ports=dict.fromkeys(self.ports[1:]),
            variables=self.variables,
            inputs=[
                Input(name, cell, texts[name], name) for name, cells in self.fed.items() for cell in cells
            ],
            outputs=[Output(name, cell, name) for name, cells in self.watched.items() for cell in cells],
            quantum=self.quantum,
            seed=self.seed,
            partition=partition,
            record=True,
        )
        top.add_space(space)
        return top

    def neighbour(self, cell, offset):
        position = tuple(place + step for place, step in zip(cell, offset, strict=True))
        if self.wrapped:
            return tuple(place % size for place, size in zip(position, self.shape, strict=True))
        return (
            position
            if all(0 <= place < size for place, size in zip(position, self.shape, strict=True))
            else None
        )

    def plain_cell(self, cell):
        views = {}
        for offset, port in product(self.offsets, self.ports):
            neighbour = self.neighbour(cell, offset)
            views[offset, port] = None if neighbour is None else plain(float(self.initial[neighbour]))
        variables = {name: plain(float(field[cell])) for name, field in self.variables.items()}
        input_rules = {name: self.input_rules[name] for name, cells in self.fed.items() if cell in cells}
        rules = self.zone_rules if self.zone[cell] else self.rules
        return PlainCell(cell, rules, input_rules, views, variables, self.inertial, self.quantum, 2)

    def as_atomics(self):
        top = Frame(self.events)
        top.cells = {cell: top.addSubModel(self.plain_cell(cell)) for cell in self.cells}
        for (position, cell), offset in product(top.cells.items(), self.offsets):
            neighbour = top.cells.get(self.neighbour(position, offset))
            if neighbour is not None and any(offset):
                # In a small wrapped space a cell is its own neighbour, which connectPorts would refuse.
                _core.connect_ports(top, neighbour.shows, cell.seen[offset], None)
        for name, cells in self.fed.items():
            for cell in cells:
                top.connectPorts(top.script.outlets[name], top.cells[cell].inlets[name])
        for name, cells in self.watched.items():
            for cell in map(top.cells.get, cells):
                cell.links[name] = cell.addOutPort(name)
                top.connectPorts(cell.links[name], top.sink.inlets[name])
        return top


class Frame(CoupledDEVS):
    def __init__(self, events):
        super().__init__("top")
        self.script, self.sink = self.addSubModel(Script(events)), self.addSubModel(Sink())

    def add_space(self, space):
        self.space = self.addSubModel(space)
        for name, port in space.inputs.items():
            self.connectPorts(self.script.outlets[name], port)
        for name, port in space.outputs.items():
            self.connectPorts(port, self.sink.inlets[name])


def run_to(simulator, time):
    simulator.setTerminationTime(time)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DEVSWarning)
        simulator.simulate()
    return simulator.model


def outcome_of_space(top):
    """What each cell emitted, what it shows and holds at the end, and what left the space."""
    space, history = top.space, top.space.history()
    names = list(space.design.names.ports)
    emitted = [[] for _ in range(math.prod(space.shape))]
    for time, cell, port, value in zip(*(column.tolist() for column in history[:4]), strict=True):
        if port < len(names):
            emitted[cell].append((time, names[port], plain(value)))
    fields = {name: space.getPortValues(name) for name in names}
    fields.update({name: space.getVariable(name) for name in space.design.names.variables})
    return (
        emitted,
        {name: [plain(value) for value in field.flat] for name, field in fields.items()},
        top.sink.state,
    )


def outcome_of_atomics(top):
    cells = list(top.cells.values())
    fields = {port: [cell.views[cell.centre, port] for cell in cells] for port in cells[0].latest}
    fields.update({name: [cell.variables[name] for cell in cells] for name in cells[0].variables})
    return [cell.emitted for cell in cells], fields, top.sink.state


def compare_with_atomics(seed):
    """Return how many values the cells emitted after the start."""
    trial = Trial(seed)
    expected = outcome_of_atomics(run_to(Simulator(trial.as_atomics()), END))
    assert outcome_of_space(run_to(Simulator(trial.as_space()), END)) == expected, f"seed {seed}"
    return sum(time > 0 for emitted in expected[0] for time, _, _ in emitted)


def compare_on_ranks(seed, protocol):
    """Return the sums of the ranks' counters."""
    trial = Trial(seed, side=7)
    dice, ranks = trial.dice, trial.dice.choice((2, 2, 3, 5))
    chance = dice.choice(("", "{ randint(2) } 2 { random < 0.3 }\n"))
    scattered = np.array(dice.choices(range(ranks), k=len(trial.cells))).reshape(trial.shape)
    expected = run_to(Simulator(trial.as_space(extra_rule=chance)), END)
    simulator = Simulator(trial.as_space(dice.choice((None, scattered)), chance))
    use_test_network(simulator, ranks, seed)
    simulator.setSynchronization(protocol)
    if dice.random() < 0.3:
        run_to(simulator, END // 2)
    actual = run_to(simulator, END)
    assert outcome_of_space(actual) == outcome_of_space(expected), f"seed {seed}"
    assert actual.space.evaluations == expected.space.evaluations, f"seed {seed}"
    assert actual.space.notices() == expected.space.notices(), f"seed {seed}"
    counted = ("messages", "rollbacks", "coasted", "anti_messages", "early_outputs")
    return Counter({name: sum(rank[name] for rank in simulator.statistics) for name in counted})


if __name__ == "__main__":
    count, first = int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0
    totals = Counter()
    for seed in range(first, first + count):
        totals["emissions"] += compare_with_atomics(seed)
        totals += compare_on_ranks(seed, "optimistic") + compare_on_ranks(seed, "conservative")
    print(f"{count} spaces agree: {dict(totals)}")
