"""Seeded random networks of atomics that use much of the compiled subset and digest all that they see."""

import random
from collections import deque
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import NamedTuple

from pydevs import INFINITY, AtomicDEVS, CoupledDEVS, Port, RandomStream

DELAYS = (0.25, 0.5, 0.5, 0.3, 1.0, 1.1)


class Colour(Enum):
    RED = 1
    GREEN = 5
    BLUE = 9


@dataclass
class Job:
    number: int
    weight: float
    colour: Colour
    hops: int = 0


class Ping(NamedTuple):
    sender: int
    urgent: bool


@dataclass
class Tally:
    digest: int = 0

    def fold(self, number):
        self.digest = (self.digest * 31 + number) % 1_000_000_007


@dataclass
class State:
    dice: RandomStream
    sigma: float
    colours: list[int] = field(default_factory=lambda: [0, 0, 0])
    tally: Tally = field(default_factory=Tally)
    jobs: deque[Job] = field(default_factory=deque)
    recent: list[float] = field(default_factory=list)
    current: Job | None = None
    way: int = 0
    note: str = "compiled code leaves this alone"


class Member(AtomicDEVS):
    """Input never moves an output that is due, or changes it, so the lookahead holds."""

    state: State
    jobs_in: Port[Job]
    pings_in: Port[Ping]
    numbers_in: Port[float]
    jobs_out: list[Port[Job]]
    pings_out: Port[Ping]
    counts_out: Port[int]
    longest = 4

    def __init__(self, name, seed):
        super().__init__(name)
        self.state = State(RandomStream(seed), DELAYS[seed % 6] if seed % 4 else INFINITY)
        self.jobs_in, self.pings_in, self.numbers_in = map(self.addInPort, ("jobs", "pings", "numbers"))
        self.jobs_out = [self.addOutPort(f"jobs{i}") for i in range(3)]
        self.pings_out, self.counts_out = self.addOutPort("pings"), self.addOutPort("counts")

    def lookahead(self):
        return 0.25

    def timeAdvance(self):
        return self.state.sigma

    def plan(self, state):
        dice = state.dice
        state.sigma = dice.choice(DELAYS)
        state.way = dice.randint(-3, 2)
        if state.jobs:
            state.current = state.jobs.popleft()
        elif dice.random() < 0.6:
            state.current = Job(
                dice.randrange(1000), dice.expovariate(2.0), dice.choice((Colour.RED, Colour.BLUE))
            )
        else:
            state.current = None
            if dice.random() < 0.3:
                state.sigma = INFINITY

    def intTransition(self):
        self.state.tally.fold(self.model_id + round(self.time_last[0] * 100))
        self.plan(self.state)
        return self.state

    def accept(self, job):
        state = self.state
        state.tally.fold(job.number + job.hops * job.colour.value + int(job.weight * 1000))
        state.colours[job.colour.value // 4] += 1
        if len(state.jobs) < self.longest:
            state.jobs.append(replace(job, colour=Colour.GREEN) if job.hops % 3 == 0 else job)

    def note_number(self, number):
        self.state.recent.append(number / 2)
        if len(self.state.recent) > 5:
            del self.state.recent[0]

    def go_on(self):
        state = self.state
        if state.sigma == INFINITY:
            self.plan(state)
        else:
            state.sigma = max(0.0, state.sigma - self.elapsed)
        return state


class Parallel(Member):
    def outputFnc(self):
        self.state.tally.fold(7)  # so that an output computed ahead must be undone
        job, outputs = self.state.current, {}
        if job is None:
            return {self.pings_out: [Ping(self.model_id, urgent) for urgent in (True, False)]}
        outputs[self.jobs_out[self.state.way]] = [job]
        if job.number % 3 == 0:
            outputs.setdefault(self.jobs_out[0], []).append(replace(job, number=job.number + 1))
        outputs[self.counts_out] = [job.hops + k for k in range(job.number % 3)]
        return outputs

    def extTransition(self, inputs):
        if self.jobs_in in inputs:
            for job in inputs[self.jobs_in]:
                job.hops += 1
                self.accept(job)
        for sender, urgent in inputs.get(self.pings_in, []):
            self.state.tally.fold(-sender if urgent else sender)
        for number in inputs.get(self.numbers_in, []):
            self.note_number(number)
        self.state.tally.fold(len(inputs))
        return self.go_on()


class Eager(Parallel):
    """Takes its input first, and passes jobs on at once now and then."""

    def lookahead(self):
        return 0.0

    def plan(self, state):
        super().plan(state)
        if state.current is not None and state.current.hops == 1:
            state.sigma = 0.0

    def confTransition(self, inputs):
        self.state = self.extTransition(inputs)
        return self.intTransition()


class Classic(Member):
    def outputFnc(self):
        job = self.state.current
        if job is None:
            return {self.pings_out: Ping(self.model_id, urgent=self.state.way < 0)}
        return {self.jobs_out[self.state.way]: job, self.counts_out: job.hops}

    def extTransition(self, inputs):
        if self.jobs_in in inputs:
            job = inputs[self.jobs_in]
            job.hops += 1
            self.accept(job)
        if (ping := inputs.get(self.pings_in)) is not None:
            self.state.tally.fold(ping.sender + ping.urgent)
        if self.numbers_in in inputs:
            self.note_number(inputs[self.numbers_in])
        return self.go_on()


def heavier(job):
    job.weight *= 1.5
    return job


class Network(CoupledDEVS):
    """`variant` makes each atomic's class compiled or not. Counts go to float ports by way of `float`."""

    def __init__(self, seed, variant, classic=False, transfers=False):
        super().__init__("net")
        dice = random.Random(seed)
        classes = [Classic] if classic else [Parallel] if seed % 2 else [Parallel, Eager]
        self.members = members = [
            self.addSubModel(variant(dice.choice(classes))(f"m{i}", seed * 100 + i))
            for i in range(dice.randint(4, 12))
        ]
        for member in members:
            others = [other for other in members if other is not member]
            for port in member.jobs_out:
                for target in dice.sample(others, dice.randint(0, 2)):
                    self.connectPorts(
                        port, target.jobs_in, heavier if transfers and dice.random() < 0.3 else None
                    )
            self.connectPorts(member.pings_out, dice.choice(others).pings_in)
            if transfers:
                self.connectPorts(member.counts_out, dice.choice(others).numbers_in, float)

    def summary(self):
        return [(repr(m.state), m.elapsed, m.time_last, m.time_next) for m in self.members]
