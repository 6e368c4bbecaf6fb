"""Builds a cell space from its section."""

from __future__ import annotations

import re
from collections.abc import Iterator
from math import prod
from typing import Any, NamedTuple

from pydevs.cdpp import keys
from pydevs.cdpp.files import Files
from pydevs.cdpp.initial_values import InitialValues
from pydevs.cdpp.sections import Section, Sections
from pydevs.cdpp.words import Value, Word, find_words
from pydevs.cells import CellSpace, Input, Output
from pydevs.cells.compiler import suggest
from pydevs.cells.limits import MOST_VALUES, shape_problem
from pydevs.cells.neighbourhoods import Position
from pydevs.cells.source import Source, quote
from pydevs.support.errors import DEVSException

# A brace, or a word in which there may be blanks within parentheses and around the dots of a range.
_CELLS = r"[{}]|(?:\([^(){}]*\)(?:\s+(?=\.\.))?|\.\.+\s*|[^\s{}])+"


class LoadedSpace(NamedTuple):
    space: CellSpace
    default: Value  # its initialValue
    loops: list[str]  # ports whose output is to come back in, for links from cell to cell


class _CellPort(NamedTuple):
    port: str
    cell: Position


def _is_wrapped(word: Word) -> bool:
    """Any other word means not wrapped to CD++, and those such as `nonwrapped` say so clearly enough."""
    if word.text != "wrapped" and not word.text.startswith(("no", "un")):
        word.doubt("the border {word} is read as not wrapped", choices=("wrapped", "nowrapped"))
    return word.text == "wrapped"


def _kind_of_delay(word: Word) -> str:
    kinds = ("transport", "inertial")
    if word.text in kinds:
        return word.text
    word.doubt("the delay {word} is read as transport", choices=kinds)
    return "transport"


class SpaceReader:
    def __init__(self, section: Section, sections: Sections, files: Files) -> None:
        self._section, self._sections, self._files = section.use_as(keys.SPACE), sections, files
        self._rule_lists: dict[str, Source] = {}
        if section.first("type").text not in ("cell", "flat"):
            raise section.first("type").expected("'cell' or 'flat'", ("cell", "flat"))
        self.shape = self._read_shape()
        self.wrapped = _is_wrapped(section.first("border"))
        self._ports = [name for name in self._names("neighborPorts") if name != "out"]
        self._shown = {"out", *(f"out_{name}" for name in self._ports)}
        self._declared = {key: dict.fromkeys(self._names(key)) for key in ("in", "out")}

    def read(self, **options: Any) -> LoadedSpace:
        section = self._section
        planes = 1 + len(self._ports) + len(self._names("stateVariables"))
        if planes * prod(self.shape) > MOST_VALUES:
            raise section.header.error(
                f"the ports and variables of a space hold at most {MOST_VALUES:,} values"
            )
        initial = InitialValues(section, self._files, self.shape, self.wrapped)
        default_delay = section.first("defaultDelayTime")
        if default_delay.number() < 0:
            raise default_delay.expected("a delay of at least 0")
        inputs, outputs, loops = self._read_links()
        has_default = bool(section.words("localTransition"))
        arguments: dict[str, Any] = {
            "initial": initial.cells(),
            "rule": (self._rules(section.first("localTransition")),) if has_default else None,
            "neighbourhood": self._read_neighbours(),
            "delay": _kind_of_delay(section.first("delay")),
            "zones": list(self._read_zones()),
            "variables": initial.variables(),
            "ports": dict.fromkeys(self._ports),
            "default_delay": default_delay.number() // 1,
        }
        try:
            space = CellSpace(
                section.name, wrapped=self.wrapped, inputs=inputs, outputs=outputs, **arguments, **options
            )
        except DEVSException as error:
            if re.search(r", line \d+, column \d+", error.args[0]):
                raise
            raise section.header.error(error.args[0]) from None
        for key, ports, add in (
            ("in", space.inputs, space.addInPort),
            ("out", space.outputs, space.addOutPort),
        ):
            ports.update({name: add(name) for name in self._declared[key] if name not in ports})
        return LoadedSpace(space, initial.default, loops)

    def _names(self, key: str) -> list[str]:
        return list(dict.fromkeys(word.text for word in self._section.words(key)))

    def _read_shape(self) -> Position:
        section = self._section
        if "dim" in section or not ("height" in section or "width" in section):
            source = section.text("dim")
            word = Word(source.text.partition(")")[0] + ")" * (")" in source.text), source, 0)
            shape = word.position(exact=True)
            if len(shape) < 2:
                raise word.expected("two or more sizes")
            for other in section.words("height")[:1] + section.words("width")[:1]:
                other.doubt("{word} is ignored, since 'dim' gives the size {}", shape)
        else:
            word = section.first("height")
            shape = (word.whole(least=1), section.first("width").whole(least=1))
        if problem := shape_problem(shape):
            raise word.error(problem)
        return shape

    def _read_neighbours(self) -> list[Position]:
        source = self._section.text("neighbors")
        offsets = []
        for word in find_words(source, _CELLS):
            if "(" in word.text or ")" in word.text:
                offsets.append(word.position(len(self.shape)))
            elif word.text not in (self._section.name, ","):
                word.doubt("{word} is no offset, so it is ignored")
        if (0,) * len(self.shape) not in offsets:
            raise source.error(0, "the neighbors must include the cell itself, at offset zero")
        return offsets

    def _rules(self, name: Word) -> Source:
        if name.text not in self._rule_lists:
            self._rule_lists[name.text] = self._sections.named(name).rules()
        return self._rule_lists[name.text]

    def _rules_with_fallbacks(self, first: Word) -> tuple[Source, ...]:
        chain = {first.text: self._rules(first)}
        name = first
        while (section := self._sections.named(name)).words("else"):
            name = section.first("else")
            if name.text in chain:
                raise name.error(f"'else' leads back to section [{name.text}]")
            chain[name.text] = self._rules(name)
        return tuple(chain.values())

    def _read_zones(self) -> Iterator[tuple[tuple[slice, ...], tuple[Source, ...]]]:
        if not self._section.words("zone"):
            return
        source = self._section.text("zone")
        words = iter(find_words(source, _CELLS))
        for name in words:
            rules = (self._rules(name),)
            if next(words, name).text != "{":
                raise name.error("a zone is the name of a section and then cells in braces")
            while (word := next(words, None)) and word.text != "}":
                if word.text != ",":
                    yield word.box(self.shape, clip=not self.wrapped), rules
            if word is None:
                raise name.error("the zone has no closing brace")

    def _cell_port(self, word: Word) -> _CellPort:
        parts = re.fullmatch(r"([^@()]+)@[^@()]*(\(.*)", word.text)
        if parts is None:
            raise word.expected(f"a port of a cell, such as in@{self._section.name}(0,0), without blanks")
        return _CellPort(parts[1], word.part(parts.start(2)).cell(self.shape))

    def _own_port(self, word: Word, key: str) -> str:
        name = word.text.removesuffix(f"@{self._section.name}")
        if name not in (declared := self._declared[key]):
            raise word.error(f"{quote(name)} is not among the space's '{key}' ports{suggest(name, declared)}")
        return name

    def _read_links(self) -> tuple[list[Input], list[Output], list[str]]:
        section = self._section
        rules = {
            self._cell_port(port): self._rules_with_fallbacks(name)
            for port, name in section.pairs("portInTransition", "port@cell section")
        }
        inputs, outputs, loops = [], [], []
        for source, target in section.pairs("link", "source destination"):
            if "(" not in source.text:
                name = self._own_port(source, "in")
            elif "(" not in target.text:
                name = self._own_port(target, "out")
            else:
                loops.append(name := f"{source.text} {target.text}")
            if "(" in source.text:
                port, cell = self._cell_port(source)
                shown = port in self._shown
                outputs.append(
                    Output(name, cell, port.removeprefix("out_") if shown else port, sent=not shown)
                )
            if "(" in target.text or "(" not in source.text:
                inlet = self._cell_port(target)
                inputs.append(Input(name, inlet.cell, rules.get(inlet), inlet.port))
        return list(dict.fromkeys(inputs)), list(dict.fromkeys(outputs)), list(dict.fromkeys(loops))
