"""Builds the coupled model of a .ma file."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import Any

from pydevs import _core
from pydevs.cdpp import keys
from pydevs.cdpp.atomics import BUILT_IN
from pydevs.cdpp.doubts import summing_up
from pydevs.cdpp.files import Files
from pydevs.cdpp.placement import place
from pydevs.cdpp.preprocessor import preprocess
from pydevs.cdpp.sections import Section, Sections
from pydevs.cdpp.spaces import SpaceReader
from pydevs.cdpp.words import Value, Word, read_time
from pydevs.cells import CellSpace
from pydevs.cells.compiler import suggest
from pydevs.cells.source import fold, quote
from pydevs.cells.space import seed_for
from pydevs.modelling.model import BaseDEVS, CoupledDEVS
from pydevs.modelling.port import Port
from pydevs.support import checks
from pydevs.support.errors import DEVSException
from pydevs.support.interpreter import signature_of

DEEPEST_HIERARCHY = 100

Factory = Callable[..., BaseDEVS]


class Model(CoupledDEVS):
    """A coupled model from a file. Its unit of time is the millisecond, and all names are in lower case.

    The one that `load` returns also has every model of the file in `components`, and its spaces in `spaces`.
    """

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.inputs: dict[str, Port] = {}
        self.outputs: dict[str, Port] = {}
        self.components: dict[str, BaseDEVS] = {}
        self.spaces: dict[str, CellSpace] = {}
        self.initial_values: dict[str, Value] = {}  # each space's initialValue


def load(
    path: str | os.PathLike[str],
    classes: Mapping[str, Factory] | None = None,
    *,
    quantum: float | None = None,
    quantum_drift: float = 0,
    tolerance: float = 1e-8,
    seed: int | None = None,
    partition: str | os.PathLike[str] | None = None,
    record: bool = False,
) -> Model:
    """Read a CD++ model file.

    `classes` maps the `Class` of `name@Class` components to Python models. Each is called with its name, and
    with those keys of its section that it has parameters for. `partition` names a .par file.
    """
    files = Files(checks.path(path, "the model file"))
    model = read_model(
        files,
        classes,
        quantum=quantum,
        quantum_drift=quantum_drift,
        tolerance=tolerance,
        seed=seed,
        record=record,
    )
    if partition is not None:
        place(model.components, files.given(checks.path(partition, "the partition file"), "the partition"))
    return model


@summing_up()
def read_model(files: Files, classes: Mapping[str, Factory] | None, **options: Any) -> Model:
    if not isinstance(classes or {}, Mapping):
        raise DEVSException(f"classes must be a dict from names to classes, not {classes!r}")
    factories = {
        fold(str(name)): checks.function(kind, f"class '{name}'") for name, kind in (classes or {}).items()
    }
    return _Loader(files, factories, options).top


def _parameter(words: list[Word]) -> Any:
    def convert(word: Word) -> Any:
        if word.is_number():
            return word.whole() if word.text.lstrip("+-").isdigit() else word.number()
        time = read_time(word.text)
        return word.text if time is None else time

    return convert(words[0]) if len(words) == 1 else [convert(word) for word in words]


def _instantiate(factory: Factory, section: Section) -> BaseDEVS:
    signature = signature_of(factory)
    parameters = list(signature.parameters.values())
    named = {fold(parameter.name): parameter.name for parameter in parameters[1:]}
    section.doubt_missing_colons(named)
    takes_all = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)
    keywords = {
        named.get(key, key): _parameter(section.words(key)) for key in section if takes_all or key in named
    }
    arguments = [section.name] if parameters else []
    try:
        signature.bind(*arguments, **keywords)
    except TypeError as error:
        raise section.header.error(f"cannot make {quote(section.name)} from its section: {error}") from None
    model = factory(*arguments, **keywords)
    if not isinstance(model, BaseDEVS):
        raise section.header.error(f"the class of {quote(section.name)} made {model!r}, which is no model")
    model.name = section.name
    return model


class _Loader:
    def __init__(self, files: Files, classes: Mapping[str, Factory], options: dict[str, Any]) -> None:
        self._files, self._classes, self._options = files, classes, options
        self._sections = Sections(preprocess(files))
        self._names = {"top"}
        self._ports: dict[tuple[str, bool], dict[str, Port]] = {}  # by model, and whether they are inputs
        self.top = Model("top")
        self._fill(self.top, self._sections.top(), depth=0)
        for section in self._sections:
            section.doubt_misplaced_keys()

    def _fill(self, model: Model, section: Section, depth: int) -> None:
        if depth > DEEPEST_HIERARCHY:
            raise section.header.error(f"coupled models are nested more than {DEEPEST_HIERARCHY} deep")
        section.use_as(keys.COUPLED).required("components")
        for key, ports, add in (
            ("in", model.inputs, model.addInPort),
            ("out", model.outputs, model.addOutPort),
        ):
            ports.update(
                {name: add(name) for name in dict.fromkeys(word.text for word in section.words(key))}
            )
        children = {}
        for word in section.words("components"):
            child = self._add_component(model, word, depth)
            children[child.name] = self.top.components[child.name] = child
        links = [
            (
                self._port(model, children, source, is_source=True),
                self._port(model, children, target, is_source=False),
            )
            for source, target in section.pairs("link", "source destination")
        ]
        for source_port, target_port in dict.fromkeys(links):
            # Not connectPorts, since CD++ lets a model feed itself.
            _core.connect_ports(model, source_port, target_port, None)

    def _add_component(self, parent: Model, word: Word, depth: int) -> BaseDEVS:
        text, at, _ = word.text.partition("@")
        name = word.part(0, len(text))
        if name.text in self._names:
            raise word.error(f"the name {quote(name.text)} is used for two models")
        self._names.add(name.text)
        if at:
            return parent.addSubModel(self._atomic(name, word.part(len(text) + 1)))
        section = self._sections.named(name)
        if not section.is_space:
            self._fill(coupled := parent.addSubModel(Model(name.text)), section, depth + 1)
            return coupled
        space, default, loops = SpaceReader(section, self._sections, self._files).read(**self._options)
        self.top.spaces[name.text], self.top.initial_values[name.text] = parent.addSubModel(space), default
        for loop in loops:
            _core.connect_ports(parent, space.outputs[loop], space.inputs[loop], None)
        return space

    def _atomic(self, name: Word, kind: Word) -> BaseDEVS:
        section = self._sections.get(name.text) or Section(name)
        if kind.text in self._classes:
            return _instantiate(self._classes[kind.text], section)
        if kind.text in BUILT_IN:
            return BUILT_IN[kind.text](section, seed_for(self._options["seed"], name.text))
        hint = (
            suggest(kind.text, [*BUILT_IN, *self._classes])
            or "; write it in Python and give it to pydevs.cdpp.load in `classes`"
        )
        raise kind.error(f"the class {quote(kind.text)} is not built in{hint}")

    def _port(self, model: Model, children: Mapping[str, BaseDEVS], word: Word, is_source: bool) -> Port:
        name, _, owner = word.text.partition("@")
        if owner not in children and owner not in ("", model.name):
            raise word.error(f"{quote(owner)} is not a component of [{model.name}]{suggest(owner, children)}")
        host = children.get(owner, model)
        is_input = is_source == (host is model)
        if (ports := self._ports.get((host.name, is_input))) is None:
            ports = {fold(str(port.name)): port for port in (host.IPorts if is_input else host.OPorts)}
            self._ports[host.name, is_input] = ports
        if name not in ports:
            kind = "input" if is_input else "output"
            raise word.error(f"{quote(host.name)} has no {kind} port {quote(name)}{suggest(name, ports)}")
        return ports[name]
