"""Draws a model in Graphviz's DOT language."""

from __future__ import annotations

from collections.abc import Iterator

from pydevs import _core
from pydevs.model import AtomicDEVS, BaseDEVS, CoupledDEVS
from pydevs.port import Port

_ESCAPES = {"\\": "\\\\", '"': '\\"', "\n": "\\n", "&": "&amp;"}
_LONGEST_STATE = 200
_LONGEST_LINE = 200  # dot refuses very wide nodes
_PIECE = 1000  # and very long strings, unless they come in pieces


def _escape(character: str) -> str:
    if character in _ESCAPES:
        return _ESCAPES[character]
    return character if character.isprintable() else ascii(character)[1:-1].replace("\\", "\\\\")


def _pieces(text: str, size: int) -> list[str]:
    return [text[start : start + size] for start in range(0, len(text) or 1, size)]


def quoted(text: str) -> str:
    """A DOT string that shows as this text."""
    wrapped = "\n".join(piece for line in text.split("\n") for piece in _pieces(line, _LONGEST_LINE))
    return " + ".join(f'"{"".join(map(_escape, piece))}"' for piece in _pieces(wrapped, _PIECE))


def _listed(attributes: dict[str, str]) -> str:
    return "[" + ", ".join(f"{name}={quoted(value)}" for name, value in attributes.items()) + "]"


class Drawing:
    """Coupled models are clusters, atomic ones nodes, and each route between two atomics is an edge.

    A subclass can colour or weigh them through `node_attributes` and `edge_attributes`.
    """

    def __init__(self, root: BaseDEVS, hide_edge_labels: bool = False) -> None:
        self._models = _core.list_models(root)
        # Names need not be unique, so nodes go by number.
        self._numbers = {id(model): number for number, model in enumerate(self._models)}
        self._hide_edge_labels = hide_edge_labels

    def node_attributes(self, model: AtomicDEVS) -> dict[str, str]:
        state = str(model.state)
        shown = state if len(state) <= _LONGEST_STATE else state[:_LONGEST_STATE] + "..."
        return {"label": f"{model.getModelName()}\nState: {shown}"}

    def edge_attributes(self, source: Port, target: Port) -> dict[str, str]:
        return (
            {} if self._hide_edge_labels else {"label": f"{source.getPortName()} -> {target.getPortName()}"}
        )

    def _hierarchy(self) -> Iterator[str]:
        enclosing: list[BaseDEVS] = []
        for number, model in enumerate(self._models):
            while enclosing and enclosing[-1] is not _core.owner_of(model):
                enclosing.pop()
                yield "}"
            if isinstance(model, AtomicDEVS):
                yield f"m{number} {_listed(self.node_attributes(model))}"
            elif isinstance(model, CoupledDEVS):
                enclosing.append(model)
                yield f"subgraph cluster{number} {{ label={quoted(str(model.getModelName()))}"
        yield from "}" * len(enclosing)

    def _edges(self) -> Iterator[str]:
        for number, model in enumerate(self._models):
            for source in model.OPorts if isinstance(model, AtomicDEVS) else ():
                for target, _ in _core.find_routes(source):
                    if isinstance(target.host_DEVS, AtomicDEVS) and id(target.host_DEVS) in self._numbers:
                        attributes = _listed(self.edge_attributes(source, target))
                        yield f"m{number} -> m{self._numbers[id(target.host_DEVS)]} {attributes}"

    def write(self, path: str) -> None:
        style = 'node [shape=box, style="rounded,filled", fillcolor=aliceblue]'
        lines = ["digraph G {", style, *self._hierarchy(), *self._edges(), "}"]
        with open(path, "w", encoding="utf-8") as file:
            file.writelines(line + "\n" for line in lines)
