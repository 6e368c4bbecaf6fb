"""Translates the methods that the kernel calls into one LLVM module, with the signatures of pydevs.h."""

from __future__ import annotations

import ast
from typing import Any

from pydevs.compiler.by_value import (
    arithmetic,
    attributes,
    calls,
    expressions,
    kinds,
    ports,
    statements,
)
from pydevs.compiler.by_value.code import Code, Label
from pydevs.compiler.by_value.context import Context, Lessons, Sink
from pydevs.compiler.by_value.kinds import Kind, Record, Value
from pydevs.compiler.dossier import Dossier
from pydevs.compiler.refusal import Refusal, Retry
from pydevs.modelling.model import AtomicDEVS

# In the order of PydevsBehaviour, each with its further parameters.
ENTRIES = {
    "timeAdvance": ", ptr %result",
    "outputFnc": "",
    "intTransition": "",
    "extTransition": ", double %elapsed",
    "confTransition": "",
    "lookahead": ", ptr %result",
}

_MOST_ATTEMPTS = 500


class Translator(Context):
    def evaluate(self, node: ast.expr, wanted: Kind | None = None) -> Value:
        if not isinstance(node, ast.Call):
            return expressions.evaluate(node, self, wanted)
        name = f"the result of {ast.unparse(node.func)}"
        return expressions.merged(self, (node, "result"), name, wanted, lambda sink: self.deliver(node, sink))

    def deliver(self, node: ast.expr, sink: Sink) -> None:
        code = self.code
        if isinstance(node, ast.IfExp):
            yes, no, end = code.label(), code.label(), code.label()
            self.test(node.test, yes, no)
            for label, branch in ((yes, node.body), (no, node.orelse)):
                code.place(label)
                if code.reachable:
                    self.deliver(branch, sink)
                code.jump(end)
            code.place(end)
        elif isinstance(node, ast.Call):
            calls.call(self, node, sink)
        elif isinstance(node, ast.Dict) and sink.take_dict:
            sink.take_dict(node)
        else:
            sink.take(self.evaluate(node, sink.wanted))

    def test(self, node: ast.expr, yes: Label, no: Label) -> None:
        expressions.test(self, node, yes, no)

    def assign(self, target: ast.expr, value: Value) -> None:
        statements.assign(self, target, value)

    def execute(self, nodes: list[ast.stmt]) -> None:
        for node in nodes:
            if self.code.reachable:
                self.frame.line = node.lineno
                statements.execute(node, self)

    def call(self, function: Any, *arguments: Value) -> Value:
        place = function, self.frame.line, tuple(argument.kind for argument in arguments)
        given = [Value(argument.kind, argument.words) for argument in arguments]
        return expressions.merged(
            self, place, "the result", None, lambda sink: calls.inline(self, function, given, {}, place, sink)
        )

    def _sink(self, entry: str) -> Sink:
        if entry == "outputFnc":
            return ports.output_sink(self)
        if entry.endswith("Transition"):
            return attributes.state_sink(self, 0)
        return Sink(lambda value: self.code.store("double", arithmetic.floating(self, value), "%result"))

    def _translate_entry(self, entry: str, declarations: dict[str, str]) -> str:
        self.code, self.entry, self.opened_bags = Code(declarations), entry, set()
        self.methods.add(entry)
        given = [Value(kinds.MODEL), *[Value(kinds.INPUTS)] * (entry in ("extTransition", "confTransition"))]
        calls.inline(
            self, attributes.class_member(self, self.cls, entry), given, {}, entry, self._sink(entry)
        )
        self.code.leave(0)
        return self.code.text(entry, f"ptr {attributes.MODEL_WORDS}, ptr %context{ENTRIES[entry]}")

    def entries(self) -> list[str]:
        """The methods that this class needs in this formalism."""
        absent = {"confTransition", "lookahead"} if self.classic else set()
        if getattr(self.cls, "lookahead", None) is getattr(AtomicDEVS, "lookahead", None):
            absent.add("lookahead")
        return [entry for entry in ENTRIES if entry not in absent]

    def declare_state(self) -> None:
        found = ports.model_attribute(self, "state")
        if found is None and getattr(self.sample, "state", None) is not None:
            raise Refusal(
                f"the state needs an annotation, such as `state: {type(self.sample.state).__name__}`"
            )
        if found and isinstance(found[1], Record) and not (found[1].flat and found[1].frozen):
            self.state_record = found[1]

    def module(self) -> str:
        declarations: dict[str, str] = {}
        self.declare_state()
        known_values = set(self.lessons.values)
        functions = [self._translate_entry(entry, declarations) for entry in self.entries()]
        for cls, trail in self.changed_in_place.items():
            if cls in self.lessons.values:
                raise Refusal(attributes.shared_record(cls.__name__), trail)
        if self.changes_messages and self.opens_bag_in_loop:
            raise Refusal("it changes a message that an earlier turn of a loop may have stored")
        if known_values != self.lessons.values:
            raise Retry
        return "\n".join([*declarations.values(), *functions])

    def treatment(self, record: Record) -> str:
        """How the extension gives a changed record back to Python."""
        if record.cls in self.lessons.values or (record == self.state_record and self.state_is_replaced):
            return "record"
        return "object" if record.cls in self.changed_in_place else "view"


def translate(sample: AtomicDEVS, dossier: Dossier, classic: bool) -> tuple[Translator, str]:
    lessons = Lessons()
    for _ in range(_MOST_ATTEMPTS):
        translator = Translator(sample, dossier, classic, lessons)
        try:
            return translator, translator.module()
        except Retry:
            continue
        except Refusal as refusal:
            refusal.trail = refusal.trail or translator.trail()
            raise
    raise Refusal("the types of its variables do not settle; give each variable one type")
