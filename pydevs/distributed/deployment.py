"""A model that has been sent to the ranks, and the exchanges with them between segments."""

from __future__ import annotations

import os
import types
from array import array
from collections import defaultdict
from collections.abc import Callable, Collection, Container, Iterable, Iterator, Mapping, Sequence
from operator import attrgetter
from typing import Any, ClassVar, NamedTuple
from weakref import WeakKeyDictionary, WeakValueDictionary

from pydevs import _core
from pydevs.compiler import compiled_classes
from pydevs.distributed import lodging, placement, rank_tracing, sharing_reports
from pydevs.distributed.partition import abandon_partitions
from pydevs.distributed.protocol import Answer, Change, Cluster, Command, Input, RanksLost, Segment, Setup
from pydevs.distributed.shipping import PURPOSE, Extras, Shipping
from pydevs.modelling import contents
from pydevs.modelling.model import AtomicDEVS, CoupledDEVS
from pydevs.objects import origins, pickling, pouring
from pydevs.objects.bulk import Bulk
from pydevs.objects.differences import first_difference
from pydevs.objects.digest import Digest
from pydevs.objects.holdings import pour_all
from pydevs.objects.pickling import Opened
from pydevs.objects.slots import Slot
from pydevs.objects.walking import walk
from pydevs.running.compiling import Compiling
from pydevs.running.recorder import Probe, Recorder, Samples
from pydevs.running.run import Run
from pydevs.running.watching import Tracing
from pydevs.support.errors import DEVSException, warn

_MOST_CHANGES_REPORTED = 8


class Placement(NamedTuple):
    atomics: list[AtomicDEVS]
    owners: list[int]
    may_move: bool


def _differ(one: Any, other: Any) -> bool:
    """An iterator such as `cycle` looks different once it has been pickled."""
    found = first_difference(one, other)
    return found is not None and not isinstance(found[1], Iterator)


class Deployment:
    """Rank 0's own models stay behind. Every rank, 0 too, runs copies."""

    # The ranks keep what these need, and drop what was left for a simulator that has gone.
    _live: ClassVar[WeakValueDictionary[int, Deployment]] = WeakValueDictionary()

    # A process has the modules and surroundings of one model at a time.
    _lodgers: ClassVar[WeakKeyDictionary[Cluster, int]] = WeakKeyDictionary()

    def __init__(self, run: Run, cluster: Cluster, placement: Placement) -> None:
        self.cluster = cluster
        self.atomics, self.owners, self._may_move = placement
        self._numbers = _core.Numbering(self.atomics)
        self._engine = run.ready()
        run.observers[Compiling].prepare_for_ranks(self._engine)
        self.key = self._lodgers[cluster] = int.from_bytes(os.urandom(8), "big")
        self._live[self.key] = self
        self._reported: set[object] = set()
        self._changes_reported, self._has_raised = 0, False
        self.is_quiet = False  # its steps were made before, and so were its reports
        self.has_readers = False  # code of the user's runs in the script's process meanwhile
        self._settings = self._settings_of(run)
        self.tracers = self._settings[2]
        self._send(run)

    def _settings_of(self, run: Run) -> tuple[list[Any], list[Probe], Any, tuple[str, int]]:
        schedulers = [run.settings.scheduler_of(rank) for rank in range(self.cluster.size)]
        return (
            schedulers,
            run.observers[Recorder].state_probes(),
            rank_tracing.stand_ins(run.observers[Tracing]),
            run.observers[Compiling].for_ranks(),
        )

    @pickling.collector_paused()
    def _ship(self, run: Run) -> Shipping:
        leaves = not all(map(self.cluster.is_local, range(self.cluster.size)))
        readers = [probe.reader for probe in self._settings[1] if callable(probe.reader)]
        extras = Extras((self._settings, run.injections.values()), readers)
        return Shipping(run.model, self.atomics, extras, leaves)

    @pickling.collector_paused()
    def _send(self, run: Run) -> None:
        self.shipping = self._ship(run)
        self.codec, self.holdings = self.shipping.codec, self.shipping.holdings
        self._is_whole = self._may_move or self.shipping.needs_whole_structure
        self._probes_of: list[list[int]] = [[] for _ in range(self.cluster.size)]
        for place, probe in enumerate(self._settings[1]):
            for rank in (
                range(self.cluster.size) if self._is_whole else [self.owners[self.number_of(probe.source)]]
            ):
                self._probes_of[rank].append(place)
        compiled, shares = compiled_classes(self.atomics), self._shares()
        try:
            self._ask(range(self.cluster.size), lambda rank: self._loading(rank, shares[rank], compiled))
        except Exception:
            self.tell_all("unload", self.key)
            raise

    def _loading(self, rank: int, share: list[int], compiled: list[type]) -> Command:
        shipping, own, is_local = (
            self.shipping,
            [self.atomics[number] for number in share],
            self.cluster.is_local(rank),
        )
        shipment, present, atomics = (
            shipping.whole(is_local) if self._is_whole else shipping.portion_for(own, is_local)
        )
        schedulers, probes, tracers, compilation = self._settings
        numbers = array("I", map(self.number_of, atomics))
        setup = Setup(
            schedulers[rank],
            [probes[place] for place in self._probes_of[rank]],
            tracers or [],
            compiled,
            compilation,
            numbers.tobytes(),
            array("i", [self.owners[number] for number in numbers]).tobytes(),
            len(self.atomics),
            self._engine.next_id,
        )
        packed = self.codec.dumps_for((), setup, PURPOSE, present=present)
        return (
            "load",
            self.key,
            set(self._live),
            shipment,
            packed,
            lodging.pack_atomics(self.holdings, self._engine, own, present),
        )

    def _shares(self) -> list[list[int]]:
        shares: list[list[int]] = [[] for _ in range(self.cluster.size)]
        for index, owner in enumerate(self.owners):
            shares[owner].append(index)
        return shares

    def _ask(self, ranks: Collection[int], command_for: Callable[[int], Command]) -> dict[int, Any]:
        answers: dict[int, Answer] = {}
        asked = 0
        try:
            # Other processes first, so that they work while this one does.
            for rank in sorted(ranks, key=self.cluster.is_local):
                self.cluster.command(rank, command_for(rank))
                asked += 1
        except RanksLost:
            raise
        except Exception:
            self._await(answers, asked)
            raise
        self._await(answers, asked)
        for rank in sorted(answers):
            if (failure := answers[rank].failure) is not None:
                raise failure.rebuild(self.codec.loads)
        return {rank: answers[rank].value for rank in sorted(answers)}

    def _await(self, answers: dict[int, Answer], count: int) -> None:
        while len(answers) < count:
            heard = self.cluster.poll()
            if heard is not None and isinstance(heard[1], Answer):
                answers[heard[0]] = heard[1]

    def tell_all(self, *command: Any) -> None:
        for rank in sorted(range(self.cluster.size), key=self.cluster.is_local):
            self.cluster.command(rank, command)

    def begin(self, order: Segment, inputs: Iterable[Input]) -> None:
        """Each rank is told only of its own atomics."""
        events: dict[int, list[Input]] = defaultdict(list)
        followed: dict[int, dict[int, int]] = defaultdict(dict)
        for event in inputs:
            events[self.owners[event.number]].append(event)
        for number, mode in order.watching.followed.items() if order.watching else ():
            followed[self.owners[number]][number] = mode
        for rank in sorted(range(self.cluster.size), key=self.cluster.is_local):
            watching = order.watching and order.watching._replace(followed=followed[rank])
            self.cluster.command(rank, ("run", self.key, order._replace(watching=watching), events[rank]))

    # What the ranks have

    def number_of(self, atomic: AtomicDEVS) -> int:
        number = self._numbers.get(atomic)
        assert number is not None
        return number

    def number_of_port(self, port: Any) -> int:
        number = self.codec.table.get(port)
        assert number is not None
        return number

    @property
    def assigned_names(self) -> frozenset[str]:
        return self.shipping.watched.assigned

    @property
    def is_beyond_doubt(self) -> bool:
        """Whether no rank has had anything to report."""
        return not self._reported

    def samples_in(self, rank: int, data: bytes) -> list[tuple[int, Samples]]:
        return list(zip(self._probes_of[rank], self.codec.loads(data), strict=True))

    def still_serves(self, run: Run, cluster: Cluster, placement: Placement) -> bool:
        """Whether the ranks have the code and the structure that a new run needs, in the right places."""
        if (
            cluster is not self.cluster
            or self._lodgers.get(cluster) != self.key
            or run.ready() is not self._engine
        ):
            return False
        is_placed = placement.owners == self.owners and self._is_whole >= placement.may_move
        is_same = list(map(id, placement.atomics)) == list(map(id, self.atomics))
        if not (
            is_placed and is_same and self._pickle(self._settings_of(run)) == self._pickle(self._settings)
        ):
            return False
        return self.shipping.is_like(self._ship(run))

    def _pickle(self, value: Any) -> bytes:
        return self.codec.dumps_for((), value, PURPOSE)

    @pickling.collector_paused()
    def digest(self) -> bytes | None:
        """Of all the data that the script could change. None if it cannot be pickled."""
        survey, parts = self.shipping.survey, self.shipping.parts
        common = [
            Opened(obj) for obj in (*survey.named_by_user(), *survey.shared.objects) if pouring.can_pour(obj)
        ]
        coupled = [part for part in parts if isinstance(part, CoupledDEVS)] if survey.reaches_parents else []
        names = "\0".join(map(str, map(attrgetter("name"), parts)))
        rest = common, list(map(contents.attributes_of, coupled)), names, self._engine.restructurings
        whole, held = self.holdings.with_contents(self.atomics, (self._variables(self.atomics), rest))
        with Digest() as digest:
            try:
                self.codec.dump_for(digest, (), whole, PURPOSE, held)
            except DEVSException:
                return None
            return digest.result()

    def has_code_of(self, values: Sequence[Any]) -> bool:
        def is_code(obj: Any) -> bool:
            return isinstance(obj, (type, types.FunctionType))

        try:
            found = walk(self.codec, values, is_code, True)
        except Exception:
            return True  # sending it fails in the same way
        return not any(is_code(obj) and origins.is_users_code(obj) for obj, _ in found)

    # The script's own atomics

    def pickle_own(self, numbers: Sequence[int]) -> bytes:
        atomics = [self.atomics[number] for number in numbers]
        return self.holdings.dumps(atomics, self._variables(atomics), PURPOSE)

    def _variables(self, atomics: Sequence[AtomicDEVS]) -> list[tuple[Any, Any]]:
        return [(contents.variables_of(atomic), self._engine.clock_of(atomic)) for atomic in atomics]

    def restore_own(self, numbers: Sequence[int], data: bytes | Bulk) -> list[tuple[AtomicDEVS, Any]]:
        """Return each with its clock."""
        atomics = [self.atomics[number] for number in numbers]
        twins, packed = self.holdings.loads(atomics, data)
        pour_all(twins)
        for atomic, (variables, _) in zip(atomics, packed, strict=True):
            contents.set_variables(atomic, variables)
        return [(atomic, clock) for atomic, (_, clock) in zip(atomics, packed, strict=True)]

    def _compare_own(
        self, numbers: Sequence[int], data: Bulk, differs: Callable[[AtomicDEVS], object]
    ) -> list[tuple[AtomicDEVS, Any]]:
        atomics = [self.atomics[number] for number in numbers]
        twins, packed = self.holdings.loads(atomics, data)
        changed = {id(own) for twin, own in twins if _differ(twin, own)} if self.has_readers else ()
        for atomic, (variables, _) in zip(atomics, packed, strict=True) if self.has_readers else ():
            is_held_changed = any(id(obj) in changed for obj in self.holdings.held_by(atomic))
            if is_held_changed or _differ(variables, contents.variables_of(atomic)):
                differs(atomic)
        return [(atomic, clock) for atomic, (_, clock) in zip(atomics, packed, strict=True)]

    @pickling.collector_paused()
    def fetch(
        self, numbers: Iterable[int], kept: Container[int] = (), differs: Callable[[AtomicDEVS], object] = id
    ) -> list[tuple[AtomicDEVS, Any]]:
        """Return those atomics with their clocks, and bring their contents home.

        The `kept` ones stay as they are, and `differs` is called for each that is unlike its rank's.
        """
        wanted: dict[int, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
        for number in numbers:
            wanted[self.owners[number]][number in kept].append(number)
        answers = self._ask(wanted, lambda rank: ("pack", self.key, wanted[rank], False))
        clocks = []
        for rank, (filling, others) in answers.items():
            clocks += self.restore_own(wanted[rank][0], filling)
            clocks += self._compare_own(wanted[rank][1], others, differs)
        return clocks

    def move(self, destinations: Mapping[int, int]) -> None:
        """Move atomics, by index, to other ranks. Their pickles pass through here unopened."""
        routes: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        for index, destination in destinations.items():
            routes[self.owners[index]][destination].append(index)
        packed = self._ask(routes, lambda rank: ("pack", self.key, list(routes[rank].values()), True))
        arrivals: dict[int, list[Bulk]] = defaultdict(list)
        for source, parcels in packed.items():
            for destination, data in zip(routes[source], parcels, strict=True):
                arrivals[destination].append(data)
        self._ask(arrivals, lambda rank: ("adopt", self.key, arrivals[rank]))
        self.tell_all("note_moves", self.key, dict(destinations))
        for index, destination in destinations.items():
            self.owners[index] = destination
        placement.show(
            [self.atomics[index] for index in destinations], list(destinations.values()), self.cluster.size
        )

    def describe(self, finding: str | Change) -> str:
        if isinstance(finding, str):
            return finding
        text = sharing_reports.describe(finding, self.codec.objects, self.shipping.survey, self.atomics)
        may_be_readers = self.has_readers and finding.number is not None
        return f"{text}. {sharing_reports.CURE_FOR_READERS}" if may_be_readers else text

    def report(self, topic: object, finding: str | Change) -> None:
        """Warn of it, once."""
        objects, survey = self.codec.objects, self.shipping.survey
        if isinstance(finding, Change):
            topic = sharing_reports.source_of(finding, objects, survey)
        if topic in self._reported or self._has_raised or self.is_quiet:
            return
        self._reported.add(topic)
        if isinstance(finding, Change):
            self._changes_reported += finding.number is not None
            if finding.number is not None and self._changes_reported > _MOST_CHANGES_REPORTED:
                return
        self._has_raised = True  # if warnings are errors, a later one must not replace this
        warn(self.describe(finding))
        self._has_raised = False

    def last_findings(self) -> list[str | Change]:
        """What a last look finds. Nothing is reported or brought home."""
        answers = self._ask(range(self.cluster.size), lambda rank: ("last_words", self.key)).values()
        return [finding for findings, _ in answers for finding in findings]

    def drop(self) -> None:
        self.tell_all("unload", self.key)

    def unload(self, may_stay: bool = False) -> bool:
        """What was shared and changed comes home too, as far as one rank's version can stand for it.

        Return whether the model stays on the ranks, which it does only if they had nothing to report.
        """
        stays = False
        try:
            answers = self._ask(range(self.cluster.size), lambda rank: ("last_words", self.key)).values()
            stays = may_stay and self.is_beyond_doubt and not any(map(any, answers))
        finally:
            if not stays:
                self.tell_all("unload", self.key)
        for findings, _ in answers:
            for finding in findings:
                self.report(finding, finding)
        for twins, values in (self.codec.loads(data) for _, data in answers if data):
            pour_all(twins)
            for number, name, value in values:
                Slot(self.codec.objects[number], name).set(value)
        return stays

    def abandon(self) -> None:
        abandon_partitions(self.key)
