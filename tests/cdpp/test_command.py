"""`pydevs cdpp`."""

import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.cdpp.commands import RESULTS, RUN, cdpp, edit, lines

pytestmark = pytest.mark.usefixtures("in_plant")


def test_the_output_file():
    assert cdpp(*RUN, "-oout") == 0
    assert {
        "00:00:00:040:0 made      7.50000",
        "00:00:00:195:0 made [1, 135]",
        "00:00:00:705:0 alarm     90.00000",
    } < set(lines("out"))
    assert lines("out")[-1] == "00:00:01:000:0 rate      3.00000"


def test_outputs_go_to_the_terminal_by_default_in_the_width_asked_for(capsys):
    assert cdpp(*RUN, "-w5-1") == 0
    assert "00:00:00:040:0 made   7.5\n" in capsys.readouterr().out


def test_the_changes_file():
    assert cdpp("-mplant.ma", "-t00:00:00:000", "--changes", "changes") == 0
    assert lines("changes")[:8] == [
        "time_ms,model,cell,port,value",
        "0,belt,0:1,out,7.5",
        "0,belt,1:0,out,1",
        "0,belt,1:1,out,[1 2]",
        "0,belt,1:2,out,?",
        "0,belt,1:3,out,1",
        "0,kiln,0:0,glow,8",
        "0,kiln,0:0,out,8",
    ]


@pytest.mark.parametrize("option", ["-q10", "-d10"])
def test_a_quantum_or_a_tolerance_hides_small_changes(option):
    assert cdpp("-mplant.ma", "-t00:00:00:100", "-oout", option) == 0
    assert not any("7.5" in line for line in lines("out"))


@pytest.mark.parametrize("name", ["belt.val", "kiln.var", "plant.ev"])
@pytest.mark.filterwarnings("always::pydevs.DEVSWarning")
def test_an_empty_file_draws_a_warning(name, capsys):
    Path(name).write_text("")
    assert cdpp(*RUN) == 0
    assert f"warning: {name}" in capsys.readouterr().err


def test_a_seed_repeats_a_run():
    edit("plant.ma", "distribution : constant\nvalue : 0.125", "distribution : exponential\nmean : 0.05")
    edit("plant.ma", "rule : 0 20", "rule : { random } 20")
    for name, seed in (("a", "1"), ("b", "1"), ("c", "2")):
        assert cdpp(*RUN, f"-o{name}", "--seed", seed) == 0
    assert lines("a") == lines("b") != lines("c")


def test_a_run_from_another_folder(plant, monkeypatch):
    assert cdpp(*RUN, "-oout") == 0
    monkeypatch.chdir(plant.parent)
    assert cdpp("-mplant\\PLANT.MA", "-eplant.ev", RUN[2], "-oout") == 0
    assert lines("out") == lines("plant/out")


@pytest.mark.parametrize(
    ("words", "problem"),
    [
        (["-mnone.ma"], "cannot read the model 'none.ma'"),
        (["-t100"], "-t takes a time"),
        (["-q1", "-Y1"], "-y and -Y take a ratio below 1"),
        (["-q-1"], "-q takes a finite number"),
        (["-ebelt.val"], "belt.val, line 1, column 1: expected a time"),
        (["-lnone/log"], "cannot write 'none/log'"),
        (["-lplant.ma"], "it is an input of the run"),
        (["-lout"], "named for two results"),
        (["-l/dev/full"], "cannot write '/dev/full'"),
        (["--zero-time-limit", "1"], "zero-time"),
    ],
)
def test_a_failure_leaves_earlier_results_alone(plant, capsys, words, problem):
    Path("out").write_text("good")
    before = sorted(plant.iterdir())
    assert cdpp(*words, *RUN, "-oout") == 1
    assert problem in capsys.readouterr().err
    left = sorted(path for path in plant.iterdir() if path.name != "out.failed")
    assert (lines("out"), left) == (["good"], before)


def test_of_a_repeated_flag_the_first_counts(capsys):
    assert cdpp(*RUN, "-oout", "-lfirst", "-l", "second", "-enone.ev", "-t0:0:0:1", "-oout") == 0
    assert lines("first") and not Path("second").exists() and lines("out")[-1].startswith("00:00:01:000")
    repeated = re.findall(r"warning: (-.) is given more than once", capsys.readouterr().err)
    assert repeated == ["-l", "-e", "-t"]


@pytest.mark.parametrize(
    "words",
    ["-b", "-r", "-p", "-pfile", "-p file", "-v", "-vfile", "-f", "-ffile", "-Dfile", "-y0.1", "-LY*@ -llog"],
)
def test_a_flag_that_means_nothing_here_says_so(capsys, words):
    assert cdpp(*RUN, "-oplain") == 0 and not capsys.readouterr().err
    assert cdpp(*words.split(), *RUN, "-oout") == 0
    (warning,) = capsys.readouterr().err.splitlines()
    assert words[:2] in warning and lines("out") == lines("plain") and not Path("file").exists()


def test_the_default_model_and_the_time_at_the_end(capsys):
    Path("plant.ma").rename("model.ma")
    assert cdpp("-t00:00:01:000", "-s") == 0
    assert capsys.readouterr().err == "00:00:01:000:0\n"


CLIMBER = """
[top]
components : s
out : y
link : y@s y
[s]
type : cell
dim : (1,2)
delay : transport
border : nowrapped
defaultDelayTime : 1
neighbors : s(0,0) s(0,1)
initialValue : 0
localTransition : clock
zone : copy { (0,0) }
out : y
link : out@s(0,0) y
[clock]
rule : { (0,0) * 2 + 1000 } 1 { t }
[copy]
rule : { time } 1 { t }
"""


@pytest.mark.parametrize(("flag", "drift"), [("-y0.03125", -1 / 32), ("-Y0.03125", 1 / 32)])
def test_a_quantum_that_drifts(flag, drift):
    Path("model.ma").write_text(CLIMBER)
    assert cdpp("-t0:0:0:40", "-q4", flag, "-oout") == 0
    quantum, shown = 4, [0]
    for time in range(40):
        is_same = time // quantum == shown[-1] // quantum
        shown += [] if is_same else [time]
        quantum *= 1 + drift if is_same else 1 - drift
    assert len(shown) > 4 and [float(line.split()[2]) for line in lines("out")] == shown


def test_rules_that_never_settle_are_named(capsys):
    edit("plant.ma", "rule : 0 20", "rule : { 1 - (0,0) } 0")
    assert cdpp(*RUN) == 1
    assert (
        "plant.ma, line 70, column 8: rules without delay never settle: cell belt(" in capsys.readouterr().err
    )


@pytest.mark.no_sanitizer
@pytest.mark.skipif(not (shutil.which("mpiexec") and find_spec("mpi4py")), reason="needs MPI")
@pytest.mark.parametrize("words", [[], ["-Pplant.par", "--synchronization", "optimistic"]])
def test_two_ranks_write_the_same_files(words):
    assert cdpp(*RUN, *RESULTS) == 0
    expected = [lines(name) for name in ("out", "log", "changes")]
    command = ["mpiexec", "-n", "2", sys.executable, "-m", "pydevs", "cdpp", *RUN, *words]
    subprocess.run([*command, "-oout2", "-llog2", "--changes", "changes2"], check=True, timeout=120)
    assert [lines(name) for name in ("out2", "log2", "changes2")] == expected


@pytest.mark.parametrize(
    ("words", "ending"),
    [("--sed 1", "--sed 1; did you mean --seed?"), ("-x", "-x"), ("plant.ma", "plant.ma")],
)
def test_an_unknown_word_is_refused_with_the_usage_of_its_command(capsys, words, ending):
    assert cdpp(*RUN, *words.split()) == 2
    errors = capsys.readouterr().err
    assert errors.startswith("usage: pydevs cdpp") and errors.endswith(f"arguments: {ending}\n")


def test_the_kinds_of_message_need_a_log(capsys):
    assert cdpp(*RUN, "-LY") == 0 and "-L has no effect without a log" in capsys.readouterr().err
