"""The atomic models of the city. Simulated time is in seconds, and states count it in ticks.

A road segment has room for one car, so a car asks the next segment before it moves on. A refusal makes it
brake, and the segment grants the query later, once it is free. An intersection passes these messages on,
but refuses and holds back the queries that meet a red light.
"""

from __future__ import annotations

from bisect import insort
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pydevs import INFINITY, AtomicDEVS, Port
from pydevs.examples.durations import MODULUS, MULTIPLIER

SECOND = 100  # ticks
REACTION = 10  # ticks that any message takes at least
SEGMENT_LENGTH = 50  # metres
SPEED_GAIN = 5  # metres a second, from one segment to the next

BEHIND, AHEAD, KERB = "behind", "ahead", "kerb"
STREET, AVENUE = "street", "avenue"
TIMER = "timer"  # in place of a link, for a note to self


class Car(NamedTuple):
    number: int
    destination: str  # the name of a segment
    turns: tuple[str, ...]  # STREET or AVENUE, for each intersection still to come
    top_speed: int
    speed: int = 0


class Query(NamedTuple):
    turn: str | None = None
    came_by: str = ""  # the link, filled in by an intersection


class Answer(NamedTuple):
    query: Query
    granted: bool


@dataclass
class PlaceState:
    now: int = 0
    outbox: list[tuple[int, str, Any]] = field(default_factory=list)  # tick, link and message, by tick
    seed: int = 1
    transitions: int = 0


class Place(AtomicDEVS):
    """Exchanges messages over named two-way links. `work` draws are wasted in each transition.

    Its activity is the time that its transitions take or, with `counts_cars`, the cars on it.
    """

    state: PlaceState
    work = 0
    counts_cars = False

    def __init__(self, name: str, district: int, state: PlaceState) -> None:
        super().__init__(name)
        self.district = district
        self.state = state
        self.inlets: dict[str, Port] = {}
        self.outlets: dict[str, Port] = {}

    def addLink(self, link: str) -> tuple[Port, Port]:
        self.inlets[link], self.outlets[link] = self.addInPort(f"{link} in"), self.addOutPort(f"{link} out")
        return self.inlets[link], self.outlets[link]

    def send(self, link: str, message: Any, not_before: int = 0) -> None:
        tick = max(not_before, self.state.now + REACTION)
        insort(self.state.outbox, (tick, link, message), key=lambda entry: entry[0])

    def sent(self, link: str, message: Any) -> None:
        """React to a message having left."""

    def receive(self, link: str, message: Any) -> None:
        """React to a message."""

    def cars(self) -> int:
        """The cars on the road here."""
        return 0

    def postActivityCalculation(self, prevalue: Any) -> float:
        return self.cars() if self.counts_cars else super().postActivityCalculation(prevalue)

    def timeAdvance(self) -> float:
        state = self.state
        return (state.outbox[0][0] - state.now) / SECOND if state.outbox else INFINITY

    def outputFnc(self) -> dict[Port, Any]:
        bags: dict[Port, Any] = {}
        for tick, link, message in self.state.outbox:
            if tick == self.state.outbox[0][0] and link != TIMER:
                bags.setdefault(self.outlets[link], []).append(message)
        return bags

    def intTransition(self) -> PlaceState:
        return self.confTransition({})

    def confTransition(self, inputs: dict[Port, Any]) -> PlaceState:
        state = self.state
        state.now = state.outbox[0][0]
        while state.outbox and state.outbox[0][0] == state.now:
            self.sent(*state.outbox.pop(0)[1:])
        return self.takeIn(inputs)

    def extTransition(self, inputs: dict[Port, Any]) -> PlaceState:
        self.state.now += round(self.elapsed * SECOND)
        return self.takeIn(inputs)

    def takeIn(self, inputs: dict[Port, Any]) -> PlaceState:
        state = self.state
        for link, port in self.inlets.items():
            for message in inputs.get(port, ()):
                self.receive(link, message)
        seed = state.seed
        for _ in range(self.work):
            seed = seed * MULTIPLIER % MODULUS
        state.seed = seed
        state.transitions += 1
        return state


@dataclass
class SegmentState(PlaceState):
    car: Car | None = None
    at_end: int = 0  # the tick at which the car gets there
    taken: bool = False  # by a car that is here or has been granted entry
    waiting: list[tuple[str, Query]] = field(default_factory=list)


class Segment(Place):
    """A stretch of one-way road, with a building at its kerb."""

    state: SegmentState

    def __init__(self, name: str, district: int) -> None:
        super().__init__(name, district, SegmentState())

    def cars(self) -> int:
        return int(self.state.car is not None)

    def receive(self, link: str, message: Any) -> None:
        state = self.state
        if isinstance(message, Car):
            self.enter(message)
        elif isinstance(message, Answer):
            self.heed(message)
        else:
            self.send(link, Answer(message, granted=not state.taken))
            if state.taken:
                state.waiting.append((link, message))
            state.taken = True

    def enter(self, car: Car) -> None:
        state = self.state
        state.car = car = car._replace(speed=min(car.speed + SPEED_GAIN, car.top_speed))
        state.at_end = state.now + SEGMENT_LENGTH * SECOND // car.speed
        if car.destination == self.name:
            self.send(KERB, car, state.at_end)
        else:
            self.send(AHEAD, Query(car.turns[0] if car.turns else None))

    def heed(self, answer: Answer) -> None:
        state, car = self.state, self.state.car
        assert car is not None
        if answer.granted:
            had_to_stop = state.now + REACTION > state.at_end
            self.send(AHEAD, car._replace(speed=0) if had_to_stop else car, state.at_end)
        elif state.now < state.at_end and car.speed > SPEED_GAIN:
            state.car = car._replace(speed=SPEED_GAIN)
            state.at_end = state.now + (state.at_end - state.now) * car.speed // SPEED_GAIN

    def sent(self, link: str, message: Any) -> None:
        state = self.state
        if isinstance(message, Car):
            state.car, state.taken = None, bool(state.waiting)
            if state.waiting:
                asker, query = state.waiting.pop(0)
                self.send(asker, Answer(query, granted=True))


@dataclass
class IntersectionState(PlaceState):
    green: str = STREET
    held: list[Query] = field(default_factory=list)


class Intersection(Place):
    """Its light is green for the street and for the avenue in turn, for `green_time` seconds each.

    Its links are "from street", "from avenue", "to street" and "to avenue".
    """

    state: IntersectionState

    def __init__(self, name: str, district: int, green_time: float) -> None:
        super().__init__(name, district, IntersectionState())
        self.green_ticks = round(green_time * SECOND)
        self.send(TIMER, None, self.green_ticks)

    def receive(self, link: str, message: Any) -> None:
        if isinstance(message, Car):
            self.send(f"to {message.turns[0]}", message._replace(turns=message.turns[1:]))
        elif isinstance(message, Answer):
            self.send(message.query.came_by, message)
        elif link == f"from {self.state.green}":
            self.send(f"to {message.turn}", message._replace(came_by=link))
        else:
            self.send(link, Answer(message, granted=False))
            self.state.held.append(message._replace(came_by=link))

    def sent(self, link: str, message: Any) -> None:
        state = self.state
        if link == TIMER:
            state.green = AVENUE if state.green == STREET else STREET
            for query in state.held:
                self.send(f"to {query.turn}", query)
            state.held.clear()
            self.send(TIMER, None, state.now + self.green_ticks)


@dataclass
class HomeState(PlaceState):
    parked: list[tuple[int, Car]] = field(default_factory=list)  # each after the tick at which it is ready


class Home(Place):
    """Its cars leave one by one, each when it is ready and the road is free."""

    state: HomeState

    def __init__(self, name: str, district: int, parked: list[tuple[int, Car]]) -> None:
        super().__init__(name, district, HomeState(parked=sorted(parked)))
        self.askForNext()

    def askForNext(self) -> None:
        if self.state.parked:
            self.send(KERB, Query(), self.state.parked[0][0])

    def receive(self, link: str, message: Any) -> None:
        if message.granted:
            self.send(KERB, self.state.parked.pop(0)[1])
            self.askForNext()


@dataclass
class OfficeState(PlaceState):
    arrivals: list[tuple[float, Car]] = field(default_factory=list)  # each after its time


class Office(Place):
    """Notes the cars that arrive."""

    state: OfficeState

    def __init__(self, name: str, district: int) -> None:
        super().__init__(name, district, OfficeState())

    def receive(self, link: str, message: Any) -> None:
        self.state.arrivals.append((self.state.now / SECOND, message))
