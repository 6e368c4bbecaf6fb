"""A network of ranks within one process, whose delays and interleavings follow from a seed.

It needs no MPI, and a schedule that goes wrong does so again from the same seed.
"""

from __future__ import annotations

import pickle
import random
from collections import deque
from typing import TYPE_CHECKING, Any

from pydevs.distributed.protocol import Command, Reply
from pydevs.distributed.worker import Worker
from pydevs.errors import DEVSException
from pydevs.model import INFINITY

if TYPE_CHECKING:
    from pydevs.simulator import Simulator

_SECONDS_A_TURN = 4e-4
_IDLE_TURNS_FOR_DEADLOCK = 20_000


class _Channels:
    """Queues to one receiver, each in order, whose items arrive some turns after they are sent."""

    def __init__(self, network: SeededNetwork) -> None:
        self._network = network
        self._queues: dict[int, deque[tuple[int, Any]]] = {}

    def put(self, sender: int, item: Any) -> None:
        self._queues.setdefault(sender, deque()).append((self._network.arrival(), item))

    def take(self) -> tuple[int, Any] | None:
        arrived = [sender for sender, queue in self._queues.items() if queue[0][0] <= self._network.turns]
        if not arrived:
            return None
        sender = self._network.dice.choice(arrived)
        _, item = self._queues[sender].popleft()
        if not self._queues[sender]:
            del self._queues[sender]
        return sender, item


class _Link:
    def __init__(self, network: SeededNetwork, rank: int) -> None:
        self.rank, self.size = rank, network.size
        self.batches, self.commands = _Channels(network), _Channels(network)
        self._network = network

    def send_batch(self, rank: int, batch: bytes) -> None:
        self._network.links[rank].batches.put(self.rank, bytearray(batch))

    def receive_batch(self) -> bytearray | None:
        heard = self.batches.take()
        return None if heard is None else heard[1]

    def reply(self, reply: Reply) -> None:
        self._network.replies.put(self.rank, pickle.dumps(reply))


class SeededNetwork:
    """With `even`, the ranks are equally fast and batches quick; otherwise the seed makes them erratic."""

    keeps_serving = True

    def __init__(self, size: int, seed: int, even: bool = False) -> None:
        self.size = size
        self.turns = 0
        self.dice = dice = random.Random(seed)
        self._longest_delay = 0 if even else dice.choice((0, 2, 10, 40)) * size
        self._budgets = (64, 64) if even else (1, dice.choice((2, 10, 60)))
        self._speeds = [1.0 if even else dice.choice((0.2, 1.0, 1.0, 4.0)) for _ in range(size)]
        self._idle_turns = 0
        self.replies = _Channels(self)
        self.links = [_Link(self, rank) for rank in range(size)]
        self._workers = [Worker(link, dice.choice((1, 2, 3, 8, 20))) for link in self.links]

    def arrival(self) -> int:
        return self.turns + self.dice.randint(0, self._longest_delay)

    def seconds(self) -> float:
        return self.turns * _SECONDS_A_TURN / self.size

    def is_local(self, rank: int) -> bool:
        return True

    def command(self, rank: int, command: Command) -> None:
        self.links[rank].commands.put(0, command)

    def poll(self) -> tuple[int, Reply] | None:
        self.turns += 1
        heard = self.replies.take()
        if heard is not None:
            return heard[0], pickle.loads(heard[1])
        (rank,) = self.dice.choices(range(self.size), self._speeds)
        command = self.links[rank].commands.take()
        if command is not None:
            self._workers[rank].handle(command[1])
        busy = self._workers[rank].turn(self.dice.randint(*self._budgets), INFINITY) or command is not None
        self._idle_turns = 0 if busy else self._idle_turns + 1
        if self._idle_turns > _IDLE_TURNS_FOR_DEADLOCK * self.size:
            raise SystemError("the ranks of the test network are deadlocked")
        return None

    def abandon(self) -> None:
        self.command = self._refuse  # type: ignore[method-assign]

    def _refuse(self, rank: int, command: Command) -> None:
        raise DEVSException("the ranks were given up when an earlier run was broken off")


def use_test_network(simulator: Simulator, ranks: int, seed: int = 0, even: bool = False) -> SeededNetwork:
    """Make the simulator's next runs use that many ranks within this process."""
    network = simulator._run.cluster = SeededNetwork(ranks, seed, even)
    return network
