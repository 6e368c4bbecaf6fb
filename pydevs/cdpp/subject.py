"""Which space and port are drawn, and the values that they start with."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from pydevs.cdpp.doubts import summing_up
from pydevs.cdpp.files import Files
from pydevs.cdpp.initial_values import InitialValues
from pydevs.cdpp.log_reading import LogReader
from pydevs.cdpp.preprocessor import preprocess
from pydevs.cdpp.sections import Section, Sections
from pydevs.cdpp.spaces import SpaceReader
from pydevs.cells.box import Array
from pydevs.cells.limits import shape_problem
from pydevs.cells.source import fold, quote
from pydevs.support.errors import DEVSException, warn


class Subject(NamedTuple):
    space: str
    port: str
    initial: Array


def choose_space(given: str | None, spaces: Collection[str], where: str) -> str:
    if not spaces:
        raise DEVSException(f"{where} has no cell space to draw")
    if given is None and len(spaces) == 1:
        return next(iter(spaces))
    if given is None or fold(given) not in spaces:
        problem = "several cell spaces" if given is None else f"no cell space {quote(given)}"
        raise DEVSException(f"{where} has {problem}; -c takes {' or '.join(spaces)}")
    return fold(given)


def choose_port(given: str | None, ports: Collection[str], space: str) -> str:
    port, known = fold(given or "out"), dict.fromkeys(["out", *ports])
    if port not in known:
        raise DEVSException(
            f"{quote(space)} has no neighbour port {quote(port)}; -n takes {' or '.join(known)}"
        )
    return port


def _spaces_in(sections: Sections) -> Iterator[Section]:
    pending, seen = [sections.top()], {"top"}
    while pending:
        for word in pending.pop().words("components"):
            if word.text not in seen and (section := sections.get(word.text)) is not None:
                seen.add(word.text)
                if section.is_space:
                    yield section
                else:
                    pending.append(section)


@summing_up()
def subject_of_model(files: Files, space: str | None, port: str | None) -> Subject:
    """Rules and other components are not read, so the model may have classes that only its author has."""
    sections = Sections(preprocess(files))
    spaces = {section.name: section for section in _spaces_in(sections)}
    section = spaces[choose_space(space, spaces, files.model.name)]
    port = choose_port(port, [word.text for word in section.words("neighborPorts")], section.name)
    reader = SpaceReader(section, sections, files)
    return Subject(section.name, port, InitialValues(section, files, reader.shape, reader.wrapped).cells())


def subject_of_log(log: LogReader, space: str | None, port: str | None) -> Subject:
    shapes = log.shapes()
    space = choose_space(space, shapes, log.name)
    if problem := shape_problem(shapes[space]):
        raise DEVSException(f"{log.name}: {problem}")
    if log.is_classic:
        warn("a classic log lacks the initial values, so cells start undefined; name the model with -m")
    return Subject(space, fold(port or "out"), np.full(shapes[space], math.nan))
