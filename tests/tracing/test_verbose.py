"""Verbose output is that of PythonPDEVS 2.4.2, byte for byte."""

import re

import pytest

from tests.helpers.toys import Net, Relay, Sink, Source, Ticker, chain, simulator, timer


def header(time):
    return f"\n__  Current Time: {time:>10} __________________________________________ \n\n"


def trace_of(model, tmp_path, until=100, **options):
    path = tmp_path / "trace.txt"
    sim = simulator(model, until, **options)
    sim.setVerbose(str(path))
    sim.simulate()
    return path.read_text(encoding="utf-8")


def entries(trace):
    return re.findall(r"\t(\w+) \w+ in model <(.*)>", trace)


def test_every_kind_of_parallel_entry(tmp_path):
    source = Source("source", (1 / 3, ["x", 2.5]), (1, []))
    relay = Relay("relay", 1)
    relay.addInPort("idle")
    relay.addOutPort("silent")
    assert trace_of(chain(source, relay), tmp_path, until=2) == (
        "\n"
        "__  Current Time:   0.000000 __________________________________________ \n"
        "\n"
        "\n"
        "\tINITIAL CONDITIONS in model <root.relay>\n"
        "\t\tInitial State: None\n"
        "\t\tNext scheduled internal transition at time inf\n"
        "\n"
        "\n"
        "\tINITIAL CONDITIONS in model <root.source>\n"
        "\t\tInitial State: 0\n"
        "\t\tNext scheduled internal transition at time 0.333333\n"
        "\n"
        "\n"
        "__  Current Time:   0.333333 __________________________________________ \n"
        "\n"
        "\n"
        "\tEXTERNAL TRANSITION in model <root.relay>\n"
        "\t\tInput Port Configuration:\n"
        "\t\t\tport <inp>:\n"
        "\t\t\t\tx\n"
        "\t\t\t\t2.5\n"
        "\t\t\tport <idle>:\n"
        "\t\tNew State: ['x', 2.5]\n"
        "\t\tNext scheduled internal transition at time 1.333333\n"
        "\n"
        "\n"
        "\tINTERNAL TRANSITION in model <root.source>\n"
        "\t\tNew State: 1\n"
        "\t\tOutput Port Configuration:\n"
        "\t\t\tport <out>:\n"
        "\t\t\t\tx\n"
        "\t\t\t\t2.5\n"
        "\t\tNext scheduled internal transition at time 1.333333\n"
        "\n"
        "\n"
        "__  Current Time:   1.333333 __________________________________________ \n"
        "\n"
        "\n"
        "\tCONFLUENT TRANSITION in model <root.relay>\n"
        "\t\tInput Port Configuration:\n"
        "\t\t\tport <inp>: \n"
        "\t\t\tport <idle>: \n"
        "\t\tNew State: []\n"
        "\t\tOutput Port Configuration:\n"
        "\t\t\tport <out>:\n"
        "\t\t\t\tx\n"
        "\t\t\t\t2.5\n"
        "\t\t\tport <silent>:\n"
        "\t\tNext scheduled internal transition at time 2.333333\n"
        "\n"
        "\n"
        "\tINTERNAL TRANSITION in model <root.source>\n"
        "\t\tNew State: 2\n"
        "\t\tOutput Port Configuration:\n"
        "\t\t\tport <out>:\n"
        "\t\tNext scheduled internal transition at time inf\n"
        "\n"
    )


def test_classic_list_is_shown_as_one_message(tmp_path):
    trace = trace_of(chain(Source("source", (12345.5, [1, 2])), Sink()), tmp_path, until=20000, classic=True)
    assert trace.split(header("12345.500000"))[1] == (
        "\n"
        "\tEXTERNAL TRANSITION in model <root.sink>\n"
        "\t\tInput Port Configuration:\n"
        "\t\t\tport <inp>:\n"
        "\t\t\t\t[1, 2]\n"
        "\t\tNew State: None\n"
        "\t\tNext scheduled internal transition at time inf\n"
        "\n"
        "\n"
        "\tINTERNAL TRANSITION in model <root.source>\n"
        "\t\tNew State: 1\n"
        "\t\tOutput Port Configuration:\n"
        "\t\t\tport <out>:\n"
        "\t\t\t\t[1, 2]\n"
        "\t\tNext scheduled internal transition at time inf\n"
        "\n"
    )


def test_every_age_has_a_header(tmp_path):
    trace = trace_of(Net("root", timer("a", 0, 0, 1)), tmp_path)
    assert re.findall(r"Current Time: +(\S+)", trace) == ["0.000000", "0.000000", "0.000000", "1.000000"]


def test_entries_of_a_step_are_sorted_by_their_text(tmp_path):
    trace = trace_of(Net("root", *(timer(name, 1) for name in ["m2", "m", "m10", "Z"])), tmp_path)
    order = ["root.Z", "root.m10", "root.m2", "root.m"]  # digits sort before the closing bracket
    assert entries(trace) == [(kind, name) for kind in ("INITIAL", "INTERNAL") for name in order]


def test_initial_entries_are_sorted_by_the_last_transition_first(tmp_path):
    a, b, c = timer("a", 9), timer("b", 9), timer("c", 9)
    b.elapsed, c.elapsed = 1.0, 2.0
    trace = trace_of(Net("root", a, b, c), tmp_path, until=1)
    assert [name for _, name in entries(trace)] == ["root.c", "root.b", "root.a"]
    assert trace.count("Current Time") == 1


def test_bag_is_shown_as_the_transition_left_it(tmp_path):
    sink = Sink()
    sink.extTransition = lambda inputs: inputs[sink.inp].pop()
    trace = trace_of(chain(Source("source", (1, ["left", "taken"])), sink), tmp_path)
    assert "\t\t\tport <inp>:\n\t\t\t\tleft\n\t\tNew State: taken\n" in trace


def test_step_is_written_when_the_first_entry_of_a_later_step_is_made(capsys):
    class Talker(Ticker):
        def intTransition(self):
            print(f"said {self.name}{self.state + 1}")
            return super().intTransition()

    sim = simulator(Net("root", Talker("a"), Talker("b")), 2)
    sim.setVerbose(None)
    sim.simulate()
    assert re.findall(r"said \w+|Time: +\d", capsys.readouterr().out) == [
        *("said a1", "Time:   0", "said b1"),
        *("said a2", "Time:   1", "said b2"),
        "Time:   2",
    ]


def test_standard_output_gets_the_same_text_as_a_file(tmp_path, capsys):
    sim = simulator(chain(timer("a", 1, 2), Sink()), 100)
    sim.setVerbose()
    sim.simulate()
    assert capsys.readouterr().out == trace_of(chain(timer("a", 1, 2), Sink()), tmp_path)


def test_continued_run_extends_the_trace(tmp_path):
    path = tmp_path / "continued.txt"
    sim = simulator(chain(Ticker("a"), Sink()), 2)
    sim.setVerbose(str(path))
    sim.simulate()
    assert path.read_text() == trace_of(chain(Ticker("a"), Sink()), tmp_path, until=2)
    sim.setTerminationTime(4)
    sim.simulate()
    assert path.read_text() == trace_of(chain(Ticker("a"), Sink()), tmp_path, until=4)


@pytest.mark.parametrize(
    "text",
    ["back\\slash\\n", 'say "hi"', "it's", '"); raise SystemExit("', "100%s {0}", "é ∞ 🚀", "a\nb", "a\0b"],
)
def test_text_is_written_as_it_is(tmp_path, text):
    relay = Relay(text, 5)
    relay.state = text
    trace = trace_of(chain(Source("source", (1, [text])), relay), tmp_path, until=1)
    assert f"in model <root.{text}>\n\t\tInitial State: {text}\n" in trace
    assert f"port <inp>:\n\t\t\t\t{text}\n" in trace


def test_trace_is_complete_up_to_an_error(tmp_path):
    class Failing(Ticker):
        def intTransition(self):
            return [1, 2][self.state]

    with pytest.raises(IndexError):
        trace_of(Net("root", Ticker("a"), Failing("b")), tmp_path)
    trace = (tmp_path / "trace.txt").read_text()
    assert trace.startswith(trace_of(Net("root", Ticker("a"), Ticker("b")), tmp_path, until=2))
    assert entries(trace.split(header("3.000000"))[1]) == [("INTERNAL", "root.a")]


def test_error_in_the_text_of_a_state_reaches_the_user(tmp_path):
    class Unprintable:
        def __str__(self):
            raise LookupError("no text")

    model = Sink()
    model.state = Unprintable()
    with pytest.raises(LookupError, match="no text"):
        trace_of(model, tmp_path)


def test_names_come_from_the_methods_that_a_model_or_port_has(tmp_path):
    class Renamed(Ticker):
        def getModelFullName(self):
            return "by class"

    class Relabelled(Ticker):
        def getModelName(self):
            return "label"

    plain, own = Ticker("plain"), Ticker("own")
    own.getModelFullName = lambda: "by instance"
    own.out.getPortName = lambda: "spout"
    trace = trace_of(Net("root", plain, own, Renamed("a"), Relabelled("b")), tmp_path, until=1)
    assert {name for _, name in entries(trace)} == {"root.plain", "by instance", "by class", "root.label"}
    assert sorted(re.findall("port <(.*)>", trace)) == ["out", "out", "out", "spout"]
