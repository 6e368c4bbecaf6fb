"""The log and the changes file, which are written as the run goes."""

import io
import math
import os
import signal
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pydevs import Simulator, _core
from pydevs.cdpp import bulk, changes, chronicle, command, load, result_files
from pydevs.cdpp.words import show_time
from pydevs.cells.reports import ROW
from tests.cdpp.commands import RESULTS, RUN, cdpp, edit, lines
from tests.helpers.disks import disk_of
from tests.helpers.marks import posix_only
from tests.helpers.rank_jobs import needs_mpi, wait_until
from tests.helpers.toys import finish, start_python

pytestmark = pytest.mark.usefixtures("in_plant")

SPACE = """
[top]
components : s
[s]
type : cell
dim : {dim}
delay : transport
border : wrapped
defaultDelayTime : 1
neighbors : s({zero})
initialValue : 0
localTransition : rules
[rules]
rule : {rule}
"""


def write_space(rule, *shape):
    Path("model.ma").write_text(SPACE.format(dim=shape, zero=",".join("0" * len(shape)), rule=rule))


def test_the_lines():
    assert cdpp(*RUN, "-llog") == 0
    assert {
        "0 / L / Y / 00:00:00:020:0 / belt(1,3)(13) / out /            ? / belt(05)",
        "0 / L / X / 00:00:00:135:0 / belt(05) / in /      1.00000 / belt(0,0)(06)",
        "0 / L / Y / 00:00:00:135:0 / press(03) / out /      1.00000 / top(22)",
        "0 / L / X / 00:00:00:600:0 / top(22) / stop /      1.00000 / parts(01)",
        "0 / L / Y / 00:00:00:100:0 / kiln(0,0)(15) / out_glow /      1.00000 / kiln(14)",
    } < set(lines("log"))
    times = [line.split(" / ")[3] for line in lines("log")]
    assert times == sorted(times)
    for kind in "XY":
        assert cdpp(*RUN, "-lsome", f"-L{kind}") == 0
        assert lines("some") == [line for line in lines("log") if f" / {kind} / " in line]


@pytest.mark.parametrize("shape", [(2, 3), (70, 90), (5, 11, 13), (3, 4, 5, 6)])
def test_the_log_has_what_the_history_has(shape):
    write_space("{ uniform(-3, 300) } { 1 + randint(2) } { t }", *shape)
    assert cdpp("-t0:0:0:6", "-llog", "--seed", "1") == 0
    model = load("model.ma", seed=1, record=True)
    Simulator(model).simulate(until=6)
    history = model.spaces["s"].history()
    places = [",".join(map(str, place)) for place in np.ndindex(shape)]
    assert lines("log") == [
        f"0 / L / Y / {show_time(time)} / s({places[cell]})({cell + 2:02}) / out / {value:12.5f} / s(01)"
        for time, cell, value in zip(
            *(column.tolist() for column in history[:2]), history.values, strict=True
        )
    ]


def numbers():
    return st.floats() | st.builds(lambda n, e: n / 2**e, st.integers(-(10**7), 10**7), st.integers(0, 12))


@settings(max_examples=500, deadline=None, database=None)
@given(
    st.floats(0, 1e20) | st.integers(0, 10**10).map(float),
    numbers() | st.lists(numbers()).map(tuple),
    st.integers(0, 99),
    st.integers(0, 24) | st.just(99),
)
def test_c_writes_times_and_numbers_as_python_does(time, value, width, digits):
    first_tuple = np.uint64(0x7FFC << 48).view(float)
    stored = first_tuple if isinstance(value, tuple) else value if value == value else math.nan
    rows = np.array([(time, 1, stored, 0, 0, 0)] * 2, ROW)  # the second finds its value's text again
    text = io.BytesIO()
    writer = _core.LineWriter(1, ((0, b" s(", b" s\n", (b") o ",), (1,), 2),), width, digits, show_time)
    if isinstance(value, tuple):
        shown = f"[{', '.join(f'{item:.6g}' if item == item else '?' for item in value)}]"
    else:
        shown = f"{value:{width}.{digits}f}" if value == value else "?".rjust(width)
    line = f"0 / L / Y / {show_time(time)} s(0)(02) o {shown} s\n"
    writer.write(rows, [value], {}, [text.write])
    assert text.getvalue() == 2 * line.encode()


@pytest.mark.parametrize(
    ("name", "width", "step"), [("s", 12, 1), ("s" * 70, 12, 1), ("s", 40, 1), ("s", 12, 2**50)]
)
def test_lines_whose_parts_are_long(name, width, step):
    write_space(f"{{ 1 - (0,0) }} {step} {{ t }}", 2, 3)
    for old in ("components : s", "[s]", "neighbors : s("):
        edit("model.ma", old, f"{old.rpartition('s')[0]}{name}{old.rpartition('s')[2]}")
    assert cdpp(f"-t0:0:0:{3 * step}", "-llog", f"-w{width}-5") == 0
    assert lines("log") == [
        f"0 / L / Y / {show_time(turn * step)} / {name}({cell // 3},{cell % 3})({cell + 2:02}) / out / "
        f"{turn % 2:{width}.5f} / {name}(01)"
        for turn in range(4)
        for cell in range(6)
    ]


def test_a_message_stands_before_the_rounds_that_it_causes():
    write_space("{ (0,0) } 1 { t }", 1, 2)
    edit("model.ma", "components : s", "components : s g@Generator\nlink : out@g in@s")
    edit("model.ma", "defaultDelayTime : 1", "defaultDelayTime : 0\nin : in\nlink : in in@s(0,1)")
    edit("model.ma", "[rules]", "[g]\ndistribution : constant\nvalue : 1\n[rules]")
    assert cdpp("-t0:0:1:0", "-llog", "-LY") == 0
    assert [line.split(" / ")[4] for line in lines("log") if ":01:000" in line] == ["g(04)", "s(0,1)(03)"]


def test_a_split_log_has_a_file_for_each_receiver():
    assert cdpp(*RUN, "-lwhole") == cdpp(*RUN, "-llog", "--split-log") == 0
    heading, *entries = lines("log")
    files = dict(entry.split(" : ") for entry in entries)
    assert (heading, files["parts"], files["belt"], files["belt(0,0)"]) == (
        "[logfiles]",
        "log01",
        "log05",
        "log06",
    )
    for name, file in files.items():
        assert lines(file) == [line for line in lines("whole") if line.endswith(f" / {name}({file[3:]})")]
    assert sum(len(lines(file)) for file in files.values()) == len(lines("whole"))


def test_a_split_log_may_have_a_long_name():
    name = "l" * 150
    assert cdpp(*RUN, "-llog", "--split-log") == cdpp(*RUN, f"-l{name}", "--split-log") == 0
    assert lines(f"{name}05") == lines("log05") and lines("log05")


def test_the_index_of_a_log_that_cannot_be_published_names_what_was_kept(monkeypatch):
    def replace(draft, name, real=os.replace):
        if not name.endswith(".failed"):
            raise PermissionError(13, "Permission denied")
        real(draft, name)

    monkeypatch.setattr(os, "replace", replace)
    assert cdpp(*RUN, "-llog", "--split-log") == 1
    heading, *entries = lines("log.failed")
    assert heading == "[logfiles]" and entries
    assert all(lines(entry.split(" : ")[1]) for entry in entries)


def test_ctrl_c_in_a_batch_leaves_a_log_without_a_gap(monkeypatch):
    write_space("{ 1 - (0,0) } 1 { t }", 20, 20)
    assert cdpp("-t0:0:0:100", "-llog") == 0
    calls = iter(range(10**6))

    def write(file, data, real=result_files.ResultFile.write):
        if next(calls) == 6:
            raise KeyboardInterrupt
        real(file, data)

    monkeypatch.setattr(result_files.ResultFile, "write", write)
    assert cdpp("-t0:0:0:100", "-llog") == 130
    kept = Path("log.failed").read_bytes()
    assert kept.endswith(b"\n") and Path("log").read_bytes().startswith(kept)


def test_the_results_do_not_depend_on_their_batches(monkeypatch):
    edit("plant.ma", "rule : 0 20", "rule : 0 0")
    assert cdpp(*RUN, "--changes", "at-once", "-lwhole") == 0
    monkeypatch.setattr(changes, "_ROWS_AT_ONCE", 1)
    monkeypatch.setattr(chronicle, "_ROWS_AT_ONCE", 1)
    for name in ("_SMALL_PIECE", "_BYTES_OF_BULKY_FILE"):
        monkeypatch.setattr(result_files, name, 200)
    monkeypatch.setattr(bulk, "_PIECE", 200)
    monkeypatch.setattr(bulk, "_ALIGNMENT", 16)
    assert cdpp(*RUN, "--changes", "piecemeal", "-lpieced") == 0
    assert lines("pieced") == lines("whole")
    monkeypatch.setattr(result_files, "_MOST_BULKY_FILES", 2)
    assert cdpp(*RUN, "-lsplit", "--split-log") == 0
    assert sorted(line for part in Path().glob("split?*") for line in lines(part)) == sorted(lines("whole"))
    assert lines("piecemeal") == lines("at-once") and len(lines("at-once")) > 30


@pytest.mark.no_sanitizer
def test_memory_does_not_grow_with_the_run(monkeypatch):
    monkeypatch.setattr(changes, "_ROWS_AT_ONCE", 4096)
    monkeypatch.setattr(result_files, "_BYTES_OF_BULKY_FILE", 0)
    write_space("{ 1 - (0,0) } 1 { t }", 20, 20)

    def peak(steps):
        tracemalloc.start()
        assert cdpp(f"-t0:0:0:{steps}", f"-l{os.devnull}", "--changes", os.devnull) == 0
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(1)
    assert peak(1000) < 1.3 * peak(100)


@pytest.mark.parametrize(
    "words",
    [[], ["--split-log"], pytest.param(["--ranks", "2"], marks=[needs_mpi, pytest.mark.no_sanitizer])],
)
def test_a_failed_run_keeps_its_log_beside_the_good_one(capsys, words):
    write_space("{ (0,0) + 1 } 100 { (0,0) < 2 }", 2, 2)
    assert cdpp("-t0:0:0:100", *RESULTS, *words) == 0
    good = {path: path.read_bytes() for path in Path().glob("[loc]*")}
    assert cdpp("-t0:0:1:0", *RESULTS, *words) == 1
    assert "what was written so far is in log.failed" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in good} == good and not list(Path().glob("*.partial"))
    log = "log.failed"
    if "--split-log" in words:
        assert lines(log) == ["[logfiles]", "s : log01.failed"]
        log = "log01.failed"
    instants = ["000", "100"] if "--ranks" in words else ["000", "100", "200"]
    assert [line.split(" / ")[3][9:12] for line in lines(log)] == sorted(4 * instants)
    assert lines("changes.failed")[-1].startswith(f"{instants[-1]},s,1:1,")


def test_a_full_disk_is_named_and_leaves_the_start_of_the_log(monkeypatch, capsys):
    monkeypatch.setattr(result_files, "_BYTES_OF_BULKY_FILE", 0)
    write_space("{ 1 - (0,0) } 1 { t }", 20, 20)
    assert cdpp("-t0:0:0:100", "-llog") == 0
    with disk_of(1_000_000):
        assert cdpp("-t0:0:0:100", "-llog") == 1
    assert "cannot write 'log': File too large" in capsys.readouterr().err
    assert Path("log.failed").read_bytes() == Path("log").read_bytes()[:1_000_000]


def test_a_loop_without_delay_is_named_before_it_fills_the_disk(monkeypatch, capsys):
    monkeypatch.setattr(chronicle, "_SUSPICIOUS_LINES", 1000)
    write_space("{ 1 - (0,0) } 0 { t }", 5, 5)
    assert cdpp("-llog") == 1
    assert "rules without delay never settle: cell s(" in capsys.readouterr().err
    assert 1000 < len(lines("log.failed")) < 20_000


@pytest.mark.parametrize(
    "words",
    [
        ["--changes", "result"],
        *(
            pytest.param(
                ["-lresult", "--ranks", "2", "--synchronization", protocol],
                marks=[needs_mpi, pytest.mark.no_sanitizer],
            )
            for protocol in ("conservative", "optimistic")
        ),
    ],
)
def test_no_rank_and_no_result_waits_for_the_end_of_such_a_loop(monkeypatch, capsys, words):
    """Here only the copy that runs ahead has a limit that it can reach."""

    def make_simulator(experiment, options, real=command.make_simulator):
        simulator = real(experiment, options)
        options.zero_time_limit = 1000
        return simulator

    monkeypatch.setattr(command, "make_simulator", make_simulator)
    monkeypatch.setattr(chronicle, "_SUSPICIOUS_LINES", 1000)
    write_space("{ 1 - (0,0) } 0 { t }", 6, 6)
    assert cdpp(*words, "--zero-time-limit", str(10**12)) == 1
    assert "is still changing after 1000 rounds" in capsys.readouterr().err


@pytest.mark.parametrize(
    "words", [[], pytest.param(["--ranks", "2"], marks=[needs_mpi, pytest.mark.no_sanitizer])]
)
def test_results_appear_while_the_run_goes_and_are_none_the_worse(monkeypatch, words):
    sizes = []

    def flush(files, real=result_files.ResultFiles.flush):
        real(files)
        sizes.append([path.stat().st_size for path in Path().glob("*.partial")])

    write_space("{ 1 - (0,0) } 1 { t }", 2, 2)
    edit("model.ma", "[s]", "out : o\nlink : o@s o\n[s]\nout : o\nlink : out@s(0,0) o")
    stop = "-t0:0:8:0"  # with too few outputs to fill a piece
    assert cdpp(stop, *RESULTS) == 0
    expected = {name: lines(name) for name in ("out", "log", "changes")}
    monkeypatch.setattr(command._Flushing, "interval", 0)
    monkeypatch.setattr(result_files.ResultFiles, "flush", flush)
    assert cdpp(stop, *RESULTS, *words) == 0
    assert {name: lines(name) for name in expected} == expected
    assert any(len(some) == 3 and min(some) > 100 for some in sizes)


def test_a_long_instant_that_ends_is_logged_whole(monkeypatch):
    write_space("{ (0,0) + random } { if((0,0) < time * 100 + 100, 0, 1) } { t }", 5, 5)
    assert cdpp("-t0:0:0:3", "-lplain", "--seed", "1") == 0
    monkeypatch.setattr(chronicle, "_SUSPICIOUS_LINES", 100)
    monkeypatch.setattr(chronicle, "_ROWS_AT_ONCE", 100)
    assert cdpp("-t0:0:0:3", "-lscouted", "--seed", "1") == 0
    assert lines("scouted") == lines("plain") and len(lines("plain")) > 10_000


@pytest.mark.no_sanitizer
def test_a_reader_that_has_enough_ends_the_run_quietly():
    write_space("{ 1 - (0,0) } 1 { t }", 20, 20)
    command = [sys.executable, "-m", "pydevs", "cdpp", "-l"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        assert run.stdout.readline().startswith(b"0 / L / Y")
        run.stdout.close()
        assert run.wait(100) != 0 and (os.name != "posix" or run.stderr.read() == b"")


@posix_only
@pytest.mark.no_sanitizer
@pytest.mark.parametrize("words", [[], pytest.param(["--ranks", "2"], marks=needs_mpi)])
@pytest.mark.parametrize(("size", "name"), [(1, "SIGTERM"), (20_000_000, "SIGTERM"), (1, "SIGHUP")])
def test_a_run_that_is_terminated_keeps_its_log(words, size, name):
    number = getattr(signal, name)
    if signal.getsignal(number) == signal.SIG_IGN:
        pytest.skip("the run would inherit the ignoring of this signal, as under nohup")
    write_space("{ 1 - (0,0) } 1 { t }", 20, 20)
    run = start_python("-m", "pydevs", "cdpp", "-llog", *words)
    try:
        wait_until(lambda: any(path.stat().st_size >= size for path in Path().glob("*.partial")))
        run.send_signal(number)
    finally:
        status, _, errors = finish(run)
    assert (status, errors.splitlines()) == (
        128 + number,
        ["pydevs cdpp: terminated", "pydevs cdpp: what was written so far is in log.failed"],
    )
    kept = Path("log.failed").read_bytes()
    assert len(kept) >= size and not list(Path().glob("*.partial"))
    assert cdpp(f"-t0:0:0:{kept.count(b'Y') // 400}", "-lwhole") == 0
    assert Path("whole").read_bytes().startswith(kept)


def test_the_command_leaves_the_handler_of_sigterm_as_it_was():
    before = signal.getsignal(signal.SIGTERM)
    assert cdpp(*RUN) == 0 and signal.getsignal(signal.SIGTERM) == before
