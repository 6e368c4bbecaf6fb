"""Pickles a whole tree of models without recursing along its couplings.

Every model and port is first pickled as an empty shell, so that later references to it are mere look-ups.
"""

from __future__ import annotations

import io
import pickle
import types
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import cloudpickle

from pydevs import _core
from pydevs.contents import Contents, contents_of, fill, new_shell, shell_arguments
from pydevs.errors import DEVSException
from pydevs.faults import name_of
from pydevs.model import BaseDEVS

# Models and ports.
Parts = Sequence[Any]


def parts_of(root: BaseDEVS) -> list[Any]:
    """The models of a tree, depth first, and then their ports."""
    models = _core.list_models(root)
    return [*models, *(port for model in models for port in _core.ports_of(model))]


def _shared(index: int) -> Any:
    raise pickle.UnpicklingError("this pickle refers to objects that only its own simulation has")


class _Unpickler(pickle.Unpickler):
    def __init__(self, data: bytes, shared: Sequence[Any]) -> None:
        super().__init__(io.BytesIO(data))
        self._shared = shared

    def find_class(self, module: str, name: str) -> Any:
        if name == "_shared" and module == __name__:
            return self._shared.__getitem__
        return super().find_class(module, name)


def load(data: bytes, shared: Sequence[Any] = ()) -> Any:
    """Unpickle, given the objects that were not copied."""
    return _Unpickler(data, shared).load()


class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Pickles `shells` empty, and objects in `shared` (by id, with their index) as references.

    `code` collects the classes and functions that it met.
    """

    def __init__(self, file: io.BytesIO, shells: Parts = (), shared: dict[int, int] | None = None) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self.code: list[Any] = []
        self._shells = set(map(id, shells))
        self._shared = {} if shared is None else shared

    def reducer_override(self, obj: Any) -> Any:
        if id(obj) in self._shells:
            return new_shell, shell_arguments(obj)
        if id(obj) in self._shared:
            return _shared, (self._shared[id(obj)],)
        if obj is _shared or not isinstance(obj, (type, types.FunctionType)):
            return NotImplemented
        return self.reduce_code(obj)

    def reduce_code(self, code: Any) -> Any:
        self.code.append(code)
        return super().reducer_override(code)


def _new_function(original: types.FunctionType) -> types.FunctionType:
    cells = tuple(types.CellType() for _ in original.__closure__ or ())
    function = types.FunctionType(original.__code__, original.__globals__, original.__name__, None, cells)
    function.__qualname__, function.__module__ = original.__qualname__, original.__module__
    return function


def _fill_function(function: types.FunctionType, state: tuple[Any, ...]) -> None:
    captured, function.__defaults__, function.__kwdefaults__, function.__dict__ = state
    for cell, value in zip(function.__closure__ or (), captured, strict=True):
        if value:
            cell.cell_contents = value[0]


def _cell_value(cell: types.CellType) -> tuple[Any, ...]:
    try:
        return (cell.cell_contents,)
    except ValueError:
        return ()


class _Original:
    """Stands for a function that is shared while its closure is copied."""

    def __init__(self, function: types.FunctionType) -> None:
        self.function = function


class LocalPickler(Pickler):
    """For a copy within this process: classes and functions are shared, and listed in `objects`.

    A nested function is copied with what it captured, since that is often a model.
    """

    def __init__(self, file: io.BytesIO, shells: Parts = (), kept: Parts = ()) -> None:
        super().__init__(file, shells, {id(part): index for index, part in enumerate(kept)})
        self.objects = list(kept)

    def _share(self, obj: Any) -> Any:
        self.objects.append(obj)
        return _shared, (len(self.objects) - 1,)

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, (_Original, types.ModuleType)):
            return self._share(obj.function if isinstance(obj, _Original) else obj)
        return super().reducer_override(obj)

    def reduce_code(self, code: Any) -> Any:
        if isinstance(code, type) or "<locals>" not in code.__qualname__:
            return self._share(code)
        captured = [_cell_value(cell) for cell in code.__closure__ or ()]
        state = captured, code.__defaults__, code.__kwdefaults__, code.__dict__
        return _new_function, (_Original(code),), state, None, None, _fill_function


def _attributes(part: Any) -> Iterable[tuple[str, Any]]:
    yield from vars(part).items()
    if isinstance(part, _core.Port):
        yield "z_functions", part.z_functions
    else:
        yield from ((name, getattr(part, name, None)) for name in ("state", "name", "my_output"))


def blame_unpicklable(
    error: Exception, parts: Parts, new_pickler: Callable[[io.BytesIO], Pickler], purpose: str
) -> DEVSException:
    """The error to raise after pickling failed: it names the model and attribute at fault."""
    for part in parts:
        for name, value in _attributes(part):
            try:
                new_pickler(io.BytesIO()).dump(value)
            except Exception as cause:
                owner = f"port {part!r}" if isinstance(part, _core.Port) else f"model {name_of(part)}"
                return DEVSException(f"attribute '{name}' of {owner} cannot be pickled {purpose}: {cause}")
    return DEVSException(f"the simulation cannot be pickled {purpose}: {error}")


def freeze(
    parts: Parts, extra: Any, new_pickler: Callable[[io.BytesIO], Pickler], purpose: str
) -> tuple[bytes, Any]:
    """Pickle the parts' contents together with `extra`. Also return the pickler that did it."""
    file = io.BytesIO()
    pickler = new_pickler(file)
    try:
        pickler.dump((parts, [contents_of(part) for part in parts], extra))
    except Exception as error:
        raise blame_unpicklable(error, parts, new_pickler, purpose) from error
    return file.getvalue(), pickler


def thaw(data: bytes, shared: Sequence[Any] = ()) -> tuple[Parts, Any]:
    """Fill the parts that `freeze` stored, and return them with its `extra`."""
    contents: list[Contents]
    parts, contents, extra = load(data, shared)
    for part, content in zip(parts, contents, strict=True):
        fill(part, content)
    return parts, extra
