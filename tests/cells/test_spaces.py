"""CellSpace as a model: its options, Python rules, ports, and copies of its runs."""

import _thread
import pickle
import threading

import numpy as np
import pytest

from pydevs import DEVSException, Simulator, loadCheckpoint
from pydevs.cells import CellSpace, Input, Output, moore, von_neumann
from pydevs.examples import fire, life
from tests.helpers.cell_trials import END, Trial, compare_with_atomics, outcome_of_space, run_to

SOUP = np.random.default_rng(0).random((13, 70)) < 0.35
KEEP = "{ } 0 { t }"


def numpy_life(board, generations):
    for _ in range(generations):
        block = sum(np.roll(board, offset, (0, 1)).astype(int) for offset in moore())
        board = (block == 3) | (board & (block == 4))
    return board


@pytest.mark.parametrize("seed", range(60))
def test_a_space_agrees_with_its_cells_as_ordinary_atomics(seed):
    compare_with_atomics(seed)


def test_the_random_spaces_are_lively():
    assert sum(map(compare_with_atomics, range(10))) > 200


@pytest.mark.parametrize("classic", [False, True])
def test_life(classic):
    simulator = Simulator(life.life(SOUP))
    simulator.setClassicDEVS(classic)
    assert (run_to(simulator, 30).values == numpy_life(SOUP, 30)).all()


def test_life_with_a_python_rule():
    def rule(cell):
        return cell.count(1) == 3 or (cell.value == 1 and sum(cell.neighbours) == 4)

    assert (
        run_to(Simulator(CellSpace("s", SOUP, rule, wrapped=True)), 5).values == numpy_life(SOUP, 5)
    ).all()


@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (14, 14), (14, 15), (2, 3, 4), (5, 4, 6), (254,), (255,)])
def test_a_value_travels_round_a_wrapped_space_of_any_size(shape):
    """Small boxes find the images of a cell in a table, and others work them out."""
    board = np.zeros(shape)
    board.flat[0] = 1
    behind = ",".join(["-1"] * len(shape)) + "," * (len(shape) == 1)
    space = run_to(Simulator(CellSpace("s", board, f"{{ ({behind}) }} 1 {{ t }}", wrapped=True)), 301)
    assert (space.values == np.roll(board, 301, range(len(shape)))).all()


def test_each_of_many_zones_gets_its_turn():
    zones = [(cell, f"{{ (0,) + {cell} }} 1 {{ (0,) < 1000 }} {KEEP}") for cell in range(1, 200)]
    space = run_to(Simulator(CellSpace("s", np.zeros(200), KEEP, zones=zones)), 2000)
    assert space.values.tolist() == [0, *(-(-1000 // cell) * cell for cell in range(1, 200))]


def test_only_woken_cells_are_evaluated():
    board = np.zeros((300, 300))
    board[:3, :3] = life.GLIDER
    space = run_to(Simulator(life.life(board)), 100)
    assert space.values.sum() == 5
    assert board.size < space.evaluations < board.size + 100 * 36


def test_neighbourhoods():
    assert von_neumann() == [(-1, 0), (0, -1), (0, 0), (0, 1), (1, 0)]
    assert [len(moore(3)), len(moore(2, radius=2)), len(von_neumann(3, radius=2))] == [27, 25, 25]
    with pytest.raises(DEVSException, match="at most 100,000"):
        moore(16)


def test_a_python_rule_has_ports_variables_delays_and_links():
    def rule(cell):
        if cell.variables["turns"] == 2:
            return None
        cell.variables["turns"] += 1
        cell.delay = 0.25
        cell.send("note", cell.time)
        return {"out": (cell.position[0], cell.view(0, "heat")), "heat": cell.view(0, "heat") + 1}

    def on_input(cell):
        return {"heat": cell.input * 2}

    options = {"ports": {"heat": [10, 20]}, "variables": {"turns": 0}}
    links = {"inputs": [Input("x", [0], on_input)], "outputs": [Output("notes", [1], "note")]}
    space = CellSpace("s", [0, 0], rule, **options, **links)
    simulator, notes = Simulator(space), []
    simulator.setListenPorts(space.outputs["notes"], notes.extend)
    simulator.inject(space.inputs["x"], 3, time=5)
    simulator.simulate()
    assert space.values.tolist() == [(0, 11), (1, 21)]
    assert space.getPortValues("heat").tolist() == [6, 22]
    assert space.getVariable("turns").tolist() == [2, 2]
    assert (notes, simulator.time) == ([0, 0.25], 6)


@pytest.mark.parametrize(
    ("rule", "problem"),
    [
        (lambda cell: "alive", "not 'alive'"),
        (lambda cell: cell[5, 5], r"\(5, 5\) is not in the neighbourhood"),
        (lambda cell: {"heat": 1}, "'heat' is not a neighbour port"),
        (lambda cell: setattr(cell, "delay", -1), "a delay must be"),
    ],
)
def test_a_python_rule_that_breaks_the_rules(rule, problem):
    with pytest.raises(DEVSException, match=problem):
        Simulator(CellSpace("s", [[0]], rule)).simulate()


def test_an_exception_in_a_python_rule_names_the_cell():
    with pytest.raises(ZeroDivisionError) as caught:
        Simulator(CellSpace("s", [[1, 0]], lambda cell: 1 / cell.value)).simulate()
    assert "cell s(0,1)" in caught.value.__notes__[0]


@pytest.mark.parametrize(
    ("message", "problem"),
    [
        (5, "pairs of a position and a value"),
        (((9, 9), 1), "outside the space"),
        (((0, 0), "x"), "takes numbers"),
    ],
)
def test_a_bad_message(message, problem):
    space = CellSpace("s", [[0]], KEEP, inputs=[Input("x")])
    simulator = Simulator(space)
    simulator.inject(space.inputs["x"], message, time=1)
    with pytest.raises(DEVSException, match=problem):
        simulator.simulate()


def test_an_inertial_cell_refuses_two_inputs_at_once():
    space = CellSpace("s", [0], KEEP, delay="inertial", inputs=[Input("x", [0])])
    simulator = Simulator(space)
    for value in (1, 2):
        simulator.inject(space.inputs["x"], value, time=1)
    with pytest.raises(DEVSException, match="several inputs at once"):
        simulator.simulate()


def test_a_replaced_timer_leaves_no_event():
    rules = "1 50 { time = 0 } " + KEEP
    space = CellSpace("s", [0], rules, delay="inertial", inputs=[Input("x", [0])])
    simulator = Simulator(space)
    simulator.inject(space.inputs["x"], 2, time=3)
    simulator.simulate()
    assert (simulator.time, space.values[0]) == (4, 2)


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ({"initial": 3}, "1 to 16 dimensions"),
        ({"initial": np.zeros((0, 3))}, "at least 1"),
        ({"initial": np.broadcast_to(0, (10**5, 10**5))}, "at most 100,000,000 cells"),
        ({"initial": [["a"]]}, "real numbers"),
        ({"rule": None}, r"cell s\(0,0\) has no rule"),
        ({"rule": 5}, "rule text or a function"),
        ({"neighbourhood": [(0, 1)]}, "include the cell itself"),
        ({"neighbourhood": [(0, 0, 0)]}, "2 whole numbers"),
        ({"delay": 100}, "'transport', 'inertial'"),
        ({"variables": {"v": [1, 2, 3]}}, "have the shape"),
        ({"ports": ["p"]}, "a dict from names"),
        ({"zones": [((5, 5), KEEP)]}, "no index of its cells"),
        ({"outputs": [Output("y", (2, 0))]}, "outside the space"),
        ({"partition": [0, 1]}, "array of ranks"),
        ({"quantum": 0}, "must be positive"),
    ],
)
def test_bad_arguments(options, problem):
    with pytest.raises(DEVSException, match=problem):
        CellSpace("s", **{"initial": np.zeros((2, 2)), "rule": KEEP, **options})


def test_a_nan_from_outside_never_passes_for_a_tuple():
    disguised = np.array([0x7FFC << 48, 0], np.uint64).view(float)
    space = run_to(Simulator(CellSpace("s", disguised, "{ [1,2] } 1 { (0,) = 0 } " + KEEP)), 1)
    assert np.isnan(space.values[0])
    assert space.values[1] == (1, 2)


def test_tuples_that_nothing_holds_are_freed():
    space = run_to(Simulator(CellSpace("s", np.zeros(10), "{ [time, (0,)!0] } 3 { t }")), 15_000)
    assert space.values[9] == (14_997, 14_994)
    assert space.blocks[0].state.tuple_slots < 5000


@pytest.mark.parametrize("seed", range(15))
def test_a_fork_goes_on_like_its_origin(seed):
    trial, chance = Trial(seed), "{ randint(2) } 2 { random < 0.3 }\n"
    simulator = Simulator(trial.as_space(extra_rule=chance))
    run_to(simulator, END // 2)
    fork = simulator.fork()
    expected = outcome_of_space(run_to(Simulator(trial.as_space(extra_rule=chance)), END))
    assert outcome_of_space(run_to(fork, END)) == expected
    assert outcome_of_space(run_to(simulator, END)) == expected


def test_a_pickle_from_before_the_table_of_outputs_gives_the_same_outputs():
    trial = next(trial for trial in map(Trial, range(100)) if len(trial.watched) == 2)
    older = trial.as_space()
    del older.space.blocks[0]._ways_out
    received = run_to(Simulator(pickle.loads(pickle.dumps(older))), END).sink.state
    assert received and received == run_to(Simulator(trial.as_space()), END).sink.state


def test_a_checkpoint_resumes(tmp_path):
    walk = "{ (0,1) + random } { 1 + randint(2) } { t }"
    simulator = Simulator(CellSpace("s", SOUP, walk, wrapped=True, seed=1))
    simulator.setGVTInterval(1e-3)
    simulator.setCheckpointing(tmp_path / "walk", 1)
    expected = run_to(simulator, 200).values
    assert (loadCheckpoint(tmp_path / "walk").model.values == expected).all()


def test_reinit_brings_back_the_initial_values():
    simulator = Simulator(life.life(SOUP))
    simulator.setAllowLocalReinit()
    run_to(simulator, 10)
    simulator.reinit()
    assert (run_to(simulator, 3).values == numpy_life(SOUP, 3)).all()


def test_a_damaged_state_is_refused():
    state = run_to(Simulator(life.life(SOUP)), 2).blocks[0].state
    revive, (arrays, settings, rest), _ = pickle.loads(pickle.dumps(state)).__reduce__()
    with pytest.raises(ValueError, match="cannot be read"):
        revive(arrays, settings, rest[:-9])
    with pytest.raises(ValueError, match="inconsistent"):
        revive({**arrays, "steps": arrays["steps"] * 3}, settings, rest)


def test_a_space_can_be_traced(tmp_path):
    simulator = Simulator(fire.Wildfire((3, 4)))
    simulator.setVerbose(str(tmp_path / "trace"))
    run_to(simulator, 30)
    assert "EXTERNAL TRANSITION in model <wildfire.forest.cells>" in (tmp_path / "trace").read_text()


def test_the_fire_drives_the_storm_away():
    model = fire.Wildfire()
    run_to(Simulator(model), 5000)
    assert model.storm.state is None
    assert (model.forest.values[:, -1] == fire.ASH).any()
    assert not (model.forest.values == fire.FIRE).any()


@pytest.mark.parametrize(("example", "shown"), [(life, "generation 8"), (fire, "*")])
def test_the_examples_run(example, shown, capsys):
    example.main()
    assert shown in capsys.readouterr().out


def test_other_threads_run_beside_a_cell_space():
    """The run has no end, unless the timer's thread gets its turn."""
    sim = Simulator(CellSpace("blink", np.zeros((100, 100)), "rule : 1 1 { (0,0) = 0 }  rule : 0 1 { t }"))
    sim.step()
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        sim.simulate()
