from collections.abc import Callable, Iterable
from types import FunctionType
from typing import Any, TypeVar, final

from pydevs.modelling import model as _model
from pydevs.modelling import port as _port

_T = TypeVar("_T")
_Stamp = tuple[float, int]
_Moment = tuple[_Stamp, int, float, int, int]
# (order, last time, last age, unrounded next time, next time, next age)
_Clock = tuple[int, float, int, float, float, int]

KNOWS_INTERPRETER: bool

class Model:
    state: Any
    elapsed: Any
    name: Any
    parent: Any
    model_id: Any
    location: Any
    now: float
    time_last: Any
    time_next: Any
    my_input: Any
    my_output: Any
    full_name: str
    IPorts: list[_port.Port]
    OPorts: list[_port.Port]
    ports: list[_port.Port]
    _component_set: list[_model.BaseDEVS]

class Port:
    name: Any
    host_DEVS: Any
    is_input: bool
    port_id: int
    inline: list[_port.Port]
    outline: list[_port.Port]
    z_functions: dict[_port.Port, Callable[[Any], Any] | None]
    def __init__(self, is_input: bool, name: Any = None) -> None: ...

@final
class Track:
    """Samples. The reader is the name of an attribute, a function, or None for the whole state or message."""

    end: float
    def __init__(self, reader: Any, of_model: bool, /) -> None: ...
    def __len__(self) -> int: ...
    def dump(self) -> tuple[bytes, str, Any]: ...
    def clear(self) -> None: ...
    def extend(self, samples: tuple[bytes, str, Any], /) -> None: ...

class Engine:
    """A kernel bound to one tree of models. A newer engine for the same models retires it."""

    copy_mode: int
    dynamic: bool
    failed: bool
    next_id: int
    least_number: int  # objects with lower numbers in the codec go to other ranks only by pickle
    restructurings: int
    now: float
    scale: float
    steps: int
    transitions: int
    zero_time_limit: int
    def __new__(cls, root: Model, default_select: object, is_first_start: bool, /) -> Engine: ...
    @property
    def busy(self) -> bool: ...
    @property
    def message_named_model(self) -> bool: ...
    @property
    def clock(self) -> _Stamp:
        """The timestamp of the last step; its time is -inf before the first."""
    @property
    def time(self) -> float:
        """That of the last step, or a later time that it was run to; at first 0."""
    @property
    def shared_state(self) -> dict[Any, Any]:
        """What modelTransition receives."""
    @property
    def steps_allowed_in_zero_time(self) -> int: ...
    def start(self) -> None:
        """Ask each atomic for its first time advance."""
    def use_compiler(self, chooser: object, lane: int, /) -> None:
        """Choose each atomic's table anew; see pydevs.compiler.choice."""
    def samples(self) -> dict[type, Any]:
        """One atomic model of each class."""
    def check_values(self) -> None:
        """Raise unless all atomics could run by value."""
    def twin_holder(self) -> Any:
        """An atomic whose state by value may have two copies of what is one object in Python, or None."""
    def use_formalism(self, classic: bool, /) -> None: ...
    def use_scheduler(self, name_or_object: object, /) -> None: ...
    def admit(self, model: Model, /) -> None:
        """Count a model that takes no part among its own, so that messages name it and do not copy it."""
    def listened_ports(self) -> list[Any]: ...
    def use_meter(self, base: type | None, /) -> None:
        """Measure activity, by the clock for models that keep this class's measuring methods; or stop."""
    def take_activity(
        self,
    ) -> tuple[list[tuple[_model.AtomicDEVS, float, float]], list[tuple[_port.Port, int]]]:
        """Since the last call: models with their total and last activity, and ports with their messages."""
    def use_codec(
        self,
        codec: object,
        copy: Callable[[Any], Any],
        copy_faithfully: Callable[[Any], Any],
        shape_of: Callable[[type], Any],
        sent_shape_of: Callable[[type], Any],
        save_mode: int,
        numbered: Numbering,
        unsaved: Numbering,
        /,
    ) -> None:
        """Make it a rank's engine. What is `numbered` is not duplicated with a message."""
    def use_observers(self, observers: Iterable[Callable[[Any, int, _Stamp], object]], /) -> None:
        """Each is called with a model, an event (initial, internal, external, confluent) and its time."""
    def listen(self, port: Port, sinks: list[Track | Callable[[list[Any]], object]], /) -> None:
        """Pass each bag that crosses the port to these, in place of the earlier ones."""
    def track(self, model: Any, track: Track, time: float, /) -> None:
        """Sample an atomic after each transition, and at once with this time unless it is infinite."""
    def run(self, bound: _Stamp, condition: Callable[[Any, Any], object] | None, seconds: float, /) -> int:
        """Run the steps before the bound. 0: reached it; 1: the condition held; 2: paused or out of time."""
    def pause(self) -> None:
        """Make `run` return before its next step. Safe from a signal handler or another thread."""
    def next_stamp(self) -> _Stamp: ...
    def step(self, time: float, inputs: tuple[tuple[Port, Any], ...], from_outside: bool, /) -> None:
        """Run one step. Input from outside restarts the count of steps in zero time."""
    def restart(self, model: Model, now: float, /) -> None:
        """Ask a changed model for its time advance again."""
    def clock_of(self, model: Model, /) -> _Clock: ...
    def set_clocks(self, clock: _Stamp, clocks: tuple[tuple[Model, _Clock], ...], /) -> None: ...
    def owns(self, model: object, /) -> bool: ...

@final
class Rank:
    """One rank's synchronisation, from the engine's clock to `bound`. It must be closed."""

    def __new__(
        cls,
        engine: Engine,
        partition: object,
        send: Callable[[int, bytes], object],
        receive: Callable[[], bytearray | None],
        mailboxes: Mailboxes | None,
        schemas: tuple[Schema, ...],
        traces: TraceQueue,
        owners: bytes,
        numbers: bytes,
        following: bytes,
        rank: int,
        ranks: int,
        bound: _Stamp,
        conservative: bool,
        memoize: bool,
        history_limit: int,
        save_interval: int,
        pace: float,
        watched: bool,
        tells_steps: bool,
        portrays_outputs: bool,
        open_ended: bool,
        stalled_at: _Stamp,
        patience: float,
    ) -> Rank: ...
    def advance(self, budget: int, seconds: float, stint: float, /) -> int:
        """Take turns for `stint` seconds. 0: there was nothing to do; 1: there was; 2: all is done."""
    def in_callback(self) -> bool:
        """Whether an output or transition is under way."""
    def hold(self, effect: tuple[Any, Any], /) -> bool:
        """Keep an effect with that work, or drop it if the work is a repetition. False if there is none."""
    def hold_trace(self, effect: tuple[Any, Any], /) -> bool:
        """Likewise, unless the script's own engine traces that atomic."""
    def hold_portrait(self, event: int, pickled: bytes, /) -> None: ...
    def take_deeds(self) -> tuple[int, bytes, list[Any]] | None:
        """Those that are final, if any: the GVT round, the block, and the effects that it refers to."""
    def inject(self, step: _Stamp, number: int, receiver: int, parcel: bytes, /) -> None: ...
    def commit(self) -> None:
        """Bring the counters and the meter up to date."""
    def callback_number(self) -> int:
        """That of the output or transition under way, or 0. Any thread may ask."""
    def break_off(self, callback: int, thread: int, exception: type[BaseException], /) -> bool:
        """Raise in that callback, unless it is over or certain to count."""
    def erratic(self) -> tuple[Any, float] | None:
        """The first atomic that did not repeat its work, and the time of that work."""
    def request_cut(self) -> None: ...
    def set_save_interval(self, transitions: int, /) -> None: ...
    def note_seen(self, seen: _Stamp, /) -> None:
        """On rank 0: the watchers are done with the steps before this."""
    def end_at(self, bound: _Stamp, /) -> None:
        """On rank 0: take all ranks back there, and end."""
    def callbacks(self) -> int:
        """How many outputs and transitions it has called."""
    def useful_work(self) -> tuple[float, int]:
        """On rank 0: the seconds in models and the transitions of all ranks, less what was undone."""
    def told(self) -> tuple[_Stamp, int, int]: ...
    def traffic(self) -> tuple[list[tuple[int, int]], int]:
        """The bytes sent to each rank, and all that were received."""
    def seconds(self) -> tuple[float, float]:
        """Those spent in models, and waiting."""
    def progress(self) -> tuple[_Stamp, _Stamp, float]:
        """The stamp before which all is final, this rank's last committed step, and GVT's pace."""
    def counters(self) -> dict[str, int]: ...
    def failure(self) -> tuple[_Moment, BaseException] | None:
        """The earliest one that ended the segment."""
    def close(self) -> None: ...

@final
class Journal:
    """Performs the ranks' deeds in the sequential order. It must be closed.

    `parts` are the atomics by their numbers, and then the listened ports.
    """

    asked_at: int  # the engine's count of steps when the condition was last asked

    def __new__(
        cls,
        engine: Engine,
        follower: object,
        parts: tuple[Any, ...],
        codec: object,
        table: Numbering,
        schemas: tuple[Schema, ...],
        traces: TraceQueue,
        writers: tuple[Verbose | None, ...],
        staying: frozenset[str],
        assigned: frozenset[str],
        watched: bool,
        skipped: _Moment,
    ) -> Journal: ...
    @property
    def in_step(self) -> bool: ...
    @property
    def latest(self) -> _Moment:
        """That of the deed under way, or else of the last."""
    def add(self, told: tuple[Any, ...], /) -> None:
        """Take a block and its effects."""
    def drop(self) -> None:
        """Forget the deeds that wait."""
    def perform(self, last: _Moment, condition: Callable[..., object] | None, seconds: float, /) -> int:
        """Go up to that moment, and tell how it ended, as `Engine.run` does."""
    def catch_up(self, repeats_latest: bool, /) -> None:
        """The step under way was told again. Skip what was performed, but for the portraits."""
    def route(self, step: _Stamp, inputs: tuple[tuple[Any, Any], ...], /) -> list[tuple[int, int, bytes]]:
        """Turn injected events into a parcel for each atomic, with its number and place as a receiver."""
    def take_costs(self) -> list[tuple[int, float, int]]:
        """For the atomics that were followed: the number, the seconds spent, and the transitions."""
    def close(self) -> None: ...

@final
class TraceQueue:
    failed: bool  # a delivery raised, and the entries after it were dropped
    def add(self, key: _Stamp, tracer: int, text: bytes, action: Callable[[], object], /) -> None: ...
    def flush(self) -> None: ...

@final
class Verbose:
    def __new__(
        cls,
        queue: TraceQueue,
        tracer: int,
        write: Callable[[bytes], object],
        buffered: bool,
        heading: _Stamp,
        /,
    ) -> Verbose: ...
    def __call__(self, model: Model, event: int, stamp: _Stamp, /) -> None: ...
    @property
    def heading(self) -> _Stamp: ...
    def format(self, model: Model, event: int, /) -> str: ...
    def write(self, stamp: _Stamp, text: bytes, /) -> None: ...
    def flush(self) -> None: ...

@final
class Numbering:
    """Numbers objects by their place in a list. One that is listed twice has the first of its numbers."""

    def __new__(cls, objects: Iterable[Any] = (), /) -> Numbering: ...
    @property
    def objects(self) -> list[Any]: ...
    def extend(self, objects: Iterable[Any], /) -> None: ...
    def notice(self, number: int, /) -> None:
        """For one that was made from a Sparse, which has since got that number."""
    def get(self, obj: object, /) -> int | None: ...
    def __contains__(self, obj: object, /) -> bool: ...

@final
class Referrer:
    opened: Any
    limit: int
    long_from: int  # lists, tuples and dicts of this length have images too; 0 for none
    allowance: int  # in bytes of stack
    def __new__(
        cls,
        table: Numbering,
        held: Numbering | None,
        image_of: Callable[[Any], Any],
        part_count: int = 0,
        present: Numbering = ...,
        /,
    ) -> Referrer:
        """What has a number below `part_count`, and is not `present`, has an image too."""
    def refer(self, obj: object, /) -> Any:
        """A pickler's `persistent_id`: the number in `table`, its complement in `held`, or a set's image."""
    def is_deep(self) -> bool:
        """Whether the pickler, at its latest object, is past the `allowance` or near the recursion limit."""
    def keep_whole(self) -> None:
        """The first levels within the latest object do not count as deep."""

def resolve(objects: list[Any], held: list[Any], missing: type, number: Any, /) -> Any:
    """An unpickler's `persistent_load`, given the first three. An instance of `missing` is told to `fail`."""

@final
class Census:
    owner: int
    def __new__(cls, known: Numbering, referrer: Referrer, skips_ports: bool, /) -> Census: ...
    def note(self, obj: object, /) -> Any:
        """A pickler's `persistent_id`."""
    def take(self, wants_all: bool, /) -> list[tuple[Any, int]]:
        """What was met, each with its owner or -1 for several; or only what others than one owner refer to.

        The pickler must be gone, since it refers to them too.
        """

def watch_sets(hook: Callable[[Any], object] | None, /) -> None:
    """In this whole process, have the hook see the members of a set whose order is about to be used."""

def guards() -> tuple[object, object]:
    """A `__getattribute__` and a `__setattr__` that call the codec's `note_access` for another atomic's."""

def running_model(engine: Engine, /) -> _model.AtomicDEVS | None:
    """On a rank, the atomic whose callback is under way."""

def skip_finalizer(model: Model, /) -> None: ...
def hold_the_same(records: list[tuple[Any, ...]], /) -> bool:
    """By identity. A record is a list or dict and its copy; or an instance, its attributes and its class."""

def copy_message(message: _T, /) -> _T: ...
def undo_after(engine: Engine, atomics: tuple[Model, ...], work: Callable[[], _T], /) -> _T:
    """Save the atomics as a rank would, do the work, and restore them. Their clocks are left alone."""

def round_time(time: float, scale: float, /) -> float: ...
def init_model(model: Model, coupled: bool, /) -> None: ...
def list_models(root: object, /) -> list[_model.BaseDEVS]: ...
def name_models(root: object, /) -> list[_model.AtomicDEVS]: ...
def note_name_getters(getters: tuple[object, object, object], /) -> None: ...
def use_attribute_dict(cls: type, /) -> None: ...
def set_own_attribute(model: Model, name: object, value: object = ..., /) -> None:
    """Without a value, delete it."""

def may_be_traced(model: Model, /) -> bool:
    """Whether a tracer of its simulation is at work, or the model is on a rank."""

def rules_of(model: object, /) -> tuple[bool, float]:
    """Whether the model's simulation is Classic, and its clock's grid points in a unit of time."""

def owner_of(model: object, /) -> _model.CoupledDEVS | None: ...
def ports_of(model: Model, /) -> tuple[_port.Port, ...]: ...
def find_routes(port: Port, /) -> list[tuple[_port.Port, tuple[Callable[[Any], Any], ...] | None]]: ...
def add_port(model: Model, port: Port, /) -> None: ...
def remove_port(model: Model, port: Port, /) -> None: ...
def connect_ports(model: Model, source: Port, target: Port, function: object, /) -> None: ...
def disconnect_ports(model: Model, source: Port, target: Port, /) -> None: ...
def check_submodel(parent: Model, child: object, /) -> None: ...
def add_submodel(parent: Model, child: Model, /) -> None: ...
def remove_submodel(parent: Model, child: object, /) -> None: ...
def own_attributes(instance: object, /) -> dict[str, Any]: ...
def set_own_attributes(instance: object, attributes: dict[str, Any], /) -> None: ...
def set_layout(members: set[Any] | frozenset[Any], /) -> tuple[tuple[Any, ...], bytes]:
    """The members in the order of iteration, and where they lie in the hash table."""

def lay_out_set(
    target: set[Any] | frozenset[Any], members: tuple[Any, ...], layout: bytes, trust_hashes: bool, /
) -> None:
    """Rebuild that table. Unless trusted, hashes are checked; if any differs, all are inserted in order."""

def sparing_reducer(spared: list[Any], stand_in: object, spares_code: bool, /) -> Callable[[Any], Any]:
    """A `reducer_override` that lists simulated models and ports, and pickles them as `stand_in(index)`."""

def hidden_fields(instance: object, layout: bytes, /) -> tuple[Any, ...]: ...
def set_hidden_fields(instance: object, layout: bytes, values: tuple[Any, ...], /) -> None: ...
def portion_for(root: Model, atomics: list[Any], /) -> list[Any]:
    """Those atomics, their ports, the ways from there to other atomics, and all the owners."""

def export_outlines(parts: list[Any], present: Numbering | None, /) -> list[tuple[Any, ...]]:
    """The fields, less what changes in an atomic. Lists of parts have only those that are `present`."""

def export_fields(model_or_port: Model | Port, /) -> tuple[Any, ...]: ...
def import_fields(model_or_port: Model | Port, fields: tuple[Any, ...], /) -> None: ...

class CellState:
    is_filmed: bool
    report_after: int
    @property
    def classic(self) -> bool: ...
    @property
    def now(self) -> float: ...
    @property
    def started(self) -> int: ...
    @property
    def evaluations(self) -> int: ...
    @property
    def tuple_slots(self) -> int: ...
    def __init__(self, arrays: dict[str, Any], settings: tuple[Any, ...], /) -> None: ...
    def box(self, value: Any, /) -> float: ...
    def unbox(self, value: float, /) -> Any: ...
    def receive(self, block: Any, inputs: dict[Any, Any], /) -> None: ...
    def write_border(self) -> bytes: ...
    def due_bags(self, ways: tuple[dict[int, list[int]], tuple[Any, ...]], /) -> dict[Any, list[Any]]: ...
    def recorded(self) -> bytes: ...
    def take_report(self) -> tuple[bytes, list[tuple[float, ...]]]: ...
    def notices(self) -> tuple[tuple[int, int, float], ...]: ...
    def result(self, port: int, value: Any, delay: float, /) -> None: ...
    def assign(self, variable: int, value: Any, /) -> None: ...
    def export_state(self) -> bytes: ...
    def import_state(self, data: bytes, /) -> None: ...

class RowCollector:
    def add(self, source: int, rows: bytes, tuples: list[tuple[float, ...]], /) -> None: ...
    def take_before(self, time: float, age: int, /) -> tuple[bytes, list[tuple[float, ...]]]:
        """The rows of earlier steps, in order, and a list with their tuples. The others stay."""

class LineWriter:
    def __init__(
        self,
        files: int,
        forms: tuple[Any, ...],
        width: int,
        decimals: int,
        show_time: Callable[[float], str],
        /,
    ) -> None: ...
    def write(
        self,
        rows: Any,
        tuples: list[tuple[float, ...]],
        templates: Any,
        writers: list[Callable[[memoryview], None]],
        /,
    ) -> None: ...

def cell_behaviour() -> object: ...
def tap_behaviour() -> object: ...
def cell_grid_text(
    values: Any, borders: tuple[bytes, ...], width: int, decimals: int, blank_below: float, /
) -> bytes: ...
def cell_read_log(
    text: bytes, first_line: int, space: bytes, port: bytes, shape: tuple[int, ...], /
) -> tuple[bytes, list[tuple[float, ...]], int, str | None]: ...
def cell_operations() -> list[tuple[str, str]]: ...
def cell_rule_functions() -> list[tuple[str, int, str]]: ...

class CompiledState:
    """The `state` of a compiled class, which is brought up to date when it is read."""

class Schema:
    """How an object lies in a compiled model's words. csrc/python/compiled/schema.h lists the forms."""

    def __init__(
        self, form: str, name: str, cls: type | None, labels: tuple[Any, ...], parts: tuple[Schema, ...], /
    ) -> None: ...

class Program:
    def __init__(
        self,
        source: object,
        translated: bool,
        attributes: Schema,
        methods: tuple[str, ...],
        reads_inputs: bool,
        changes_messages: bool,
        stores_twice: bool,
        any_message: Schema | None,
        raise_at: Callable[[int, bytes], object],
    ) -> None:
        """`source` is the addresses of the translated functions, or else a capsule."""

class Mailboxes:
    def __init__(self, count: int, /) -> None: ...
    def post(self, rank: int, batch: bytes, /) -> None: ...
    def take(self, rank: int, /) -> bytearray | None: ...
    def abandon(self) -> None:
        """Make compiled loops on these ranks fail."""

def native_functions() -> dict[str, int]:
    """The addresses of what compiled code may call."""

def native_offsets() -> dict[str, int]: ...

class ClassCode:
    countdown: int
    seconds: float
    def install(self, functions: tuple[Any, ...], addresses: tuple[int, ...], /) -> None: ...
    def counts(self, callback: int, /) -> tuple[int, int, int]:
        """Its attempts, those that gave up, and its calls in Python."""

class SortKey: ...

def attempt_services() -> dict[str, int]: ...
def attempt_operations() -> dict[str, int]: ...
def attempt_layout() -> dict[str, int]: ...
def rule_key(callable: object, /) -> int: ...
def new_sites(subjects: tuple[object, ...], /) -> tuple[object, int]: ...
def layout_entry(instance: object, name: str, /) -> int | FunctionType | None: ...
def own_attribute(instance: object, name: str, absent: object, /) -> Any: ...
