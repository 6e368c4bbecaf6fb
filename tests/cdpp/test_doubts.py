"""What CD++ reads although it is probably a mistake: its meaning, and the warning that it draws."""

import math
import warnings

import numpy as np
import pytest

from pydevs import AtomicDEVS, DEVSException, DEVSWarning, Simulator
from tests.cdpp.commands import cdpp
from tests.cdpp.texts import space_text
from tests.helpers.cell_trials import run_to

CELLS = space_text("initialCellsValue : m.val")
VARIABLES = space_text("stateVariables : a b\nstateValues : 1 2\ninitialVariablesValue : m.val")
MAP = space_text("initialMapValue : m.val")


@pytest.fixture
def load_warned(load_text):
    """Loads a model, and checks that its warnings have the given parts, one each."""

    def load(text, values="", *parts, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model = load_text(text, {"m.val": values}, **options)
        messages = [str(warning.message) for warning in caught]
        assert len(messages) == len(parts), messages
        assert [part for part in parts if not any(part in message for message in messages)] == [], messages
        return model

    return load


def changed(model):
    return {cell: value for cell, value in np.ndenumerate(model.spaces["s"].values) if value != 0}


@pytest.mark.parametrize(
    ("line", "cells", "warning"),
    [
        ("s( 1, +2 ) := 5 metres", {(1, 2): 5}, None),
        ("(1,2,) = [1,2,]", {(1, 2): (1, 2)}, None),
        ("(1,2) = []", {(1, 2): ()}, None),
        ("(1,2) = 5 % was 4", {(1, 2): 5}, None),
        ("% size (n) = 3", {}, None),
        ("// the lake", {}, None),
        ("(1,0)..(1,2) = 5", {(1, 0): 5}, "1: '(1,0)..(1,2)' is read as the single cell (1,0)"),
        ("(1.7,2.0) = 5", {(1, 2): 5}, "1: '(1.7,2.0)' is read as the single cell (1,2)"),
        ("(1,2)) = 5", {(1, 2): 5}, "1: '(1,2))' is read as"),
        ("(-1,4) = 5", {(1, 1): 5}, "1: '(-1,4)' is outside the wrapped space, so it is read as (1,1)"),
        ("(1,2) = 4,5", {(1, 2): 4}, "9: '4,5' is read as 4"),
        ("(1,2) = 1/2", {(1, 2): 1}, "9: '1/2' is read as 1"),
        ("(1,2) = 1O", {(1, 2): 1}, "9: '1O' is read as 1"),
        ("(1,2) = 5; // was 4", {(1, 2): 5}, None),
        ("(1,2) = 4 (0,1) = 3", {(1, 2): 4}, "9: '4 (0,1) = 3' is read as 4"),
        ("% (1,2) = 4", {(1, 2): 4}, "1: this file has no comments"),
        ("# (1,2) = 4", {(1, 2): 4}, "1: this file has no comments"),
        ("(1,2) : 4", {}, "1: '(1,2) : 4' has no '=', so it is skipped; did you mean '(1,2) = 4'?"),
        ("The {lake}", {}, "1: 'The {lake}' has no '='"),
        ("(1,2) = 4\0 7", {(1, 2): 4}, "10: a zero byte hides the rest"),
    ],
)
def test_lines_of_a_value_file(load_warned, line, cells, warning):
    parts = [f"m.val, line 2, column {warning}"] if warning else []
    assert changed(load_warned(CELLS, f"(0,0) = 0\n{line}\n", *parts)) == cells


def test_a_cell_outside_an_open_space_is_ignored(load_warned):
    text = CELLS.replace("wrapped", "nowrapped")
    assert changed(load_warned(text, "(0,1) = 1\n(2,1) = 5\n", "'(2,1)' is outside")) == {(0, 1): 1}


@pytest.mark.parametrize("first", ["(0,1) = 3\n", "(0,1) = 3 metres\n"], ids=["plain", "not plain"])
def test_a_last_line_without_a_newline_warns_if_it_changes_a_value(load_warned, first):
    warning = "line 2, column 1: this last line has no newline, so CD++ ignores it"
    assert changed(load_warned(CELLS, first + "(0,1) = 0", warning)) == {}
    assert changed(load_warned(CELLS, first + "(0,1) = [3]", warning)) == {(0, 1): (3,)}
    assert changed(load_warned(CELLS, first + "(0,1) = 3")) == {(0, 1): 3}
    assert changed(load_warned(CELLS, first + "(1,1) = 0")) == {(0, 1): 3}


def test_a_last_line_that_repeats_an_undefined_value_changes_nothing(load_warned):
    assert math.isnan(load_warned(CELLS, "(0,1) = ?\n(0,1) = ?").spaces["s"].values[0, 1])


@pytest.mark.parametrize(
    ("line", "values", "warnings"),
    [
        ("(1,2) = 1 2", [1, 2], []),
        ("(1,2) = 3 4", [3, 4], ["no newline"]),
        ("(1,5) = 3 4\n", [3, 4], ["is read as (1,2)"]),
        ("(1,2) = off 4,5\n", [0, 4], ["'off' is read as 0", "'4,5' is read as 4"]),
    ],
)
def test_lines_of_a_file_of_state_variables(load_warned, line, values, warnings):
    space = load_warned(VARIABLES, line, *warnings).spaces["s"]
    assert [space.getVariable(name)[1, 2] for name in "ab"] == values


def test_lines_of_a_map(load_warned):
    parts = (
        "line 3, column 1: blank",
        "'?x' is read as ?",
        "'4 5' is read as 4",
        "line 8, column 1: the space has 6",
    )
    values = load_warned(MAP, "1\n2\n\n?x\n4 5\n5\n6\n7\n", *parts).spaces["s"].values
    np.testing.assert_array_equal(values, [[1, 2, math.nan], [4, 5, 6]])
    load_warned(MAP, "1\n2\n3\n4\n5\n6\n\n\n")


@pytest.mark.parametrize(
    ("cells", "expected", "warnings"),
    [
        ("s(0,1) .. s(0,2), (1, 1) ,", {(0, 1), (0, 2), (1, 1)}, []),
        ("(0,1),(0,2)", {(0, 1)}, ["is read as the single cell (0,1)"]),
        ("(0,1).(0,2)", {(0, 1)}, ["is read as the single cell (0,1)"]),
    ],
)
def test_cells_of_a_zone(load_warned, cells, expected, warnings):
    model = load_warned(space_text(f"zone : z {{ {cells} }}", "[z] rule : 9 1 { t }"), "", *warnings)
    assert set(changed(run_to(Simulator(model), 1))) == expected


def test_a_word_holds_one_neighbour(load_warned):
    model = load_warned(space_text("neighbors : s (1, 0), s(1,1),s(1,2)"), "", "single cell (1,1)")
    assert list(model.spaces["s"].design.names.neighbours) == [(0, 0), (0, 1), (1, 0), (1, 1)]


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        (
            "[r]",
            "initialCellValue : x\n[r]",
            "'initialcellvalue' is ignored; did you mean 'initialCellsValue'?",
        ),
        ("[s]", "lnk : a b\n[s]", "line 3, column 1: the unknown key 'lnk' is ignored; did you mean 'link'?"),
        ("[r]", "[r] rul : 1 1 { t }", "did you mean 'rule'?"),
        ("[r]", "[r] initialCellsValue : m.val", "'initialcellsvalue' has no effect in section [r]"),
        ("s(0,1)", "s(0,1)\nlake", "'lake' is no offset"),
        ("[r]", "[r]\nrule 7 1 { t }", "'rule' is no key without a colon, so its line is ignored"),
        ("[r]", "[r] rul; 7 1 { t }", "'rul;' is no key without a colon"),
        ("[s]", "[s]\n# the lake\ninitialRowValue 1 111", "line 5, column 1: 'initialrowvalue' is no key"),
        ("[s]", "select : s\nlink a b\n[s]", "'link' is no key without a colon, so it is a further value of"),
        ("[r]", "#note : a\nzone=r { (0,0) }\n[r]", "'zone=r' is no key without a colon"),
        ("[s]", "in : a\nin\nout : b\nout\n[s]", None),
        ("localTransition : r", "localTransition :\nzone\n[zone] rule : 1 1 { t }", None),
        ("[r]", "width : 5\n[r]", "'5' is ignored, since 'dim' gives the size (2, 3)"),
        ("[r]", "initialValue : 4\n[r]", "'4' is ignored, since 'initialValue' already has the value '0'"),
        (
            "wrapped",
            "wraped",
            "line 7, column 10: the border 'wraped' is read as not wrapped; did you mean 'wrapped'",
        ),
        ("transport", "inertia", "'inertia' is read as transport; did you mean 'inertial'?"),
        ("wrapped", "nonwrapped", None),
        ("wrapped", "unwrapped", None),
        ("[s]", "select : s\n#link : a b\n[s]", None),
        ("[r]", "initialValue : 0\n[unused] anything : 1\n[r]", None),
        ("localTransition : r", "localTransition : s\nrule : 1 1 { t }", None),
    ],
)
def test_typos(load_warned, old, new, warning):
    load_warned(space_text().replace(old, new), "", *filter(None, [warning]))


@pytest.mark.parametrize("line", ["initialCellsValue m.val", "initialCellsValue; m.val"])
def test_a_key_without_a_colon_is_named_before_what_comes_of_it(load_warned, line):
    load_warned(space_text(line), "", "is no key without a colon", "'localTransition' already has the value")


def test_a_later_rule_without_a_colon_is_named_before_the_error(load_text):
    with pytest.warns(DEVSWarning, match="'rule' is no key without a colon"), pytest.raises(DEVSException):
        load_text(space_text(sections="rule 7 100 { t }"))


def test_a_parameter_of_a_python_class_needs_its_colon_too(load_warned):
    classes = {"Lamp": lambda name, watts=40: type("Lamp", (AtomicDEVS,), {})(name)}
    load_warned("[top] components : l@Lamp\n[l]\nwatts 60", "", "'watts' is no key", classes=classes)


def test_a_space_whose_type_is_misspelt_is_not_taken_for_a_coupled_model(load_text):
    with pytest.warns(DEVSWarning, match="mean 'type'"), pytest.raises(DEVSException, match="key 'type'"):
        load_text(space_text().replace("type", "typ"))


@pytest.mark.parametrize(
    ("cells", "expected", "warnings"),
    [
        ("(2,0)..(5,1)", set(), ["'(2,0)..(5,1)' is outside the space"]),
        ("(0,-1)", set(), ["'(0,-1)' is outside the space"]),
        ("(1,2)..(5,5) (-3,-3)..(0,0)", {(0, 0), (1, 2)}, []),
    ],
)
def test_a_zone_warns_if_it_misses_an_open_space_altogether(load_warned, cells, expected, warnings):
    text = space_text(f"zone : z {{ {cells} }}", "[z] rule : 9 1 { t }").replace("wrapped", "nowrapped")
    assert set(changed(run_to(Simulator(load_warned(text, "", *warnings)), 1))) == expected


def test_only_built_in_classes_have_known_keys(load_warned):
    text = """[top] components : g@Generator l@Lamp
        [g] distribution : constant value : 1 mean : 2 incremnt : 2
        [l] colour : red"""
    classes = {"Lamp": lambda name: type("Lamp", (AtomicDEVS,), {})(name)}
    load_warned(text, "", "did you mean 'increment'?", classes=classes)


def test_a_warning_comes_before_the_error_that_it_explains(load_text):
    with pytest.warns(DEVSWarning, match="'localTransition'"), pytest.raises(DEVSException, match="no rule"):
        load_text(space_text().replace("localTransition", "localTransitions"))


def test_repeated_warnings_are_summed_up_by_kind(load_warned):
    first = [f"line {line}, column 9: '1,5' is read as 1" for line in range(1, 5)]
    last = "line 5, column 9: '1,5' is read as 1 (and 1,995 more like it)"
    load_warned(CELLS, "(0,0) = 1,5\n" * 2000 + "title\n", *first, last, "line 2001, column 1: 'title'")


@pytest.mark.filterwarnings("always")
def test_the_command_sums_up_warnings_about_events(in_plant, plant, capsys):
    (plant / "plant.ev").write_text("00:00:09:000 halt 1,5\n" * 100)
    assert cdpp("-mplant.ma", "-eplant.ev", "-t0:0:0:0") == 0
    warnings = capsys.readouterr().err.splitlines()
    assert len(warnings) == 5 and warnings[-1].endswith("(and 95 more like it)")


def test_an_event_without_a_value_is_not_blamed_on_the_next(in_plant, plant, capsys):
    (plant / "plant.ev").write_text("00:00:01:000 halt\n00:00:02:000 halt 1\n")
    assert cdpp("-mplant.ma", "-eplant.ev", "-t0:0:0:0") == 1
    assert "line 1, column 1: an event needs a time, a port and a value" in capsys.readouterr().err
