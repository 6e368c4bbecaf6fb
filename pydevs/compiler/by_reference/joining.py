"""Unites the ways that reach one place with values of the same kinds."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace

from pydevs.compiler.by_reference.boxing import as_object
from pydevs.compiler.by_reference.explorer import Explorer, GiveUp
from pydevs.compiler.by_reference.form import MODEL, NULL, Block, Instruction, Operand
from pydevs.compiler.by_reference.guesses import UNKNOWN
from pydevs.compiler.by_reference.state import NUMBERS, Fact, Kind, State, Value

_MOST_SHAPES, _MOST_LOOP_VERSIONS = 5, 12
_BOXABLE = (*NUMBERS, Kind.BOOL, Kind.TUPLE, Kind.LIST, Kind.DICT, Kind.RANGE)


def _place(state: State) -> Hashable:
    return tuple((frame.scope, frame.next) for frame in state.frames)


class Joiner:
    def __init__(self, t: Explorer) -> None:
        self._t = t
        self._heads: dict[Hashable, Block] = {}  # of loops, by place and shape
        self._versions: Counter[Hashable] = Counter()

    def __call__(self, states: list[State]) -> list[State]:
        frame = states[0].frames[-1]
        if frame.next in frame.listing.loop_heads:
            return [
                one for state in sorted(states, key=lambda s: s.is_cold) for one in self._enter_loop(state)
            ]
        if len(states) == 1:
            return states
        groups: dict[Hashable, list[State]] = {}
        for state in sorted(states, key=lambda state: state.is_cold):
            shape = self._shape(state)
            if shape not in groups and len(groups) >= _MOST_SHAPES:
                if not self._generalise(state):
                    continue
                shape = self._shape(state)
            groups.setdefault(shape, []).append(state)
        return [self._unite(group) for group in groups.values()]

    def _stays(self, value: Value) -> bool:
        """Knowing that it is the model, or a certain function, is worth code of its own."""
        return value.word == MODEL or (self._t.is_constant(value) and callable(value.guess))

    def _shape(self, state: State) -> Hashable:
        seen: dict[Value, int] = {}

        def shape(value: Value) -> Hashable:
            if value.kind in (Kind.OBJECT, Kind.BOOL):
                return value.word if self._stays(value) else (value.kind, value.detail)
            if value in seen:
                return seen[value]
            seen[value] = len(seen)
            return value.kind, value.detail, tuple(map(shape, value.items))

        frames = tuple((f.identity, f.ending, len(f.stack), tuple(sorted(f.variables))) for f in state.frames)
        return frames, tuple(map(shape, state.values()))

    def _generalise(self, state: State) -> bool:
        """Make objects of its values. False if that ends the way."""
        t = self._t
        t.enter(state)
        try:
            objects = {value: as_object(t, value) for value in state.values() if value.kind in _BOXABLE}
        except GiveUp as end:
            t.jump(t.exit(end.reason, end.is_certain))
            return False
        state.transform(lambda value: objects.get(value, value))
        state.tidy()
        return True

    def _phi(self, block: Block, operands: list[Operand], labels: list[str]) -> Operand:
        result = self._t.new_operand(operands[0].type)
        block.instructions.append(Instruction(result, "phi", operands, list(labels)))
        return result

    def _unite(self, states: list[State]) -> State:
        if len(states) == 1:
            return states[0]
        block, labels = self._t.new_block(), [state.block.label for state in states]
        united: dict[tuple[Value, ...], Value] = {}

        def operand(operands: list[Operand]) -> Operand:
            return operands[0] if len(set(operands)) == 1 else self._phi(block, operands, labels)

        def unite(values: tuple[Value, ...]) -> Value:
            if len(set(values)) > 1 and values not in united:
                guesses = [value.guess for value in values if value.guess is not UNKNOWN]
                united[values] = replace(
                    values[0],
                    word=operand([value.word for value in values]),
                    box=operand([value.box for value in values]),
                    items=tuple(map(unite, zip(*(value.items for value in values), strict=True))),
                    fact=values[0].fact if len({value.fact for value in values}) == 1 else Fact.NONE,
                    guess=next((guess for guess in guesses if guess is not None), (*guesses, UNKNOWN)[0]),
                )
            return united.get(values, values[0])

        columns = zip(*(list(state.values()) for state in states), strict=True)
        for state in states:
            state.block.instructions.append(Instruction(None, "jump", [], block.label))
        result = states[0].copy(block)
        result.transform(lambda _: unite(next(columns)))
        result.found = {
            key: one for key, one in result.found.items() if all(s.found.get(key) == one for s in states)
        }
        return result

    def _vary(self, state: State, vary: Callable[[Operand], Operand]) -> None:
        """Exchange each operand that may differ between turns of a loop, in an order that the shape fixes."""
        done: dict[Value, Value] = {}

        def change(value: Value) -> Value:
            if value.kind in (Kind.OBJECT, Kind.BOOL):
                return value if self._stays(value) else replace(value, word=vary(value.word), fact=Fact.NONE)
            if value not in done and value.kind in NUMBERS:
                done[value] = Value(
                    value.kind, vary(value.word), vary(value.box), detail=value.detail, guess=value.guess
                )
            elif value not in done:
                done[value] = replace(value, word=NULL, items=tuple(map(change, value.items)))
            return done[value]

        state.transform(change)

    def _enter_loop(self, state: State) -> Iterator[State]:
        t, place = self._t, _place(state)
        is_new = (place, self._shape(state)) not in self._heads
        if is_new and self._versions[place] >= _MOST_SHAPES and not self._generalise(state):
            return
        t.enter(state)
        key, label = (place, self._shape(state)), state.block.label
        if key in self._heads:
            phis = iter(self._heads[key].instructions)

            def add_way(operand: Operand) -> Operand:
                phi = next(phis)
                phi.operands.append(operand)
                phi.detail.append(label)
                return operand

            self._vary(state, add_way)
            t.jump(self._heads[key].label)
        elif self._versions[place] >= _MOST_LOOP_VERSIONS:
            t.jump(t.exit("the variables of a loop keep changing their kinds", False))
        else:
            self._versions[place] += 1
            head = self._heads[key] = t.new_block()
            self._vary(state, lambda operand: self._phi(head, [operand], [label]))
            t.jump(head.label)
            state.block, state.found = head, {}  # other ways may enter it later
            t.need("spend_fuel")
            yield state
