"""The rule language and the machine that runs it."""

import math
import sys

import numpy as np
import pytest

from pydevs import DEVSException, DEVSWarning, Simulator
from pydevs.cells import CellSpace
from tests.helpers.cell_trials import Trial, outcome_of_atomics, outcome_of_space, run_to
from tests.helpers.marks import sampled

LARGEST = sys.float_info.max


def after(rules, initial=((0,),), time=1, **options):
    return run_to(Simulator(CellSpace("s", initial, rules, **options)), time)


def value_of(expression, cells=1):
    values = after(f"{{ {expression} }} 1 {{ t }}", np.full((1, cells), -7777), seed=1).values[0]
    return values[0] if cells == 1 else values


@pytest.mark.parametrize("seed", sampled(range(25), 8))
def test_the_machine_agrees_with_a_plain_evaluator(seed):
    """Deep expressions, on enough cells for full batches and a part of one."""
    trial = Trial(seed, shape=(9, 15), depth=5)
    expected = outcome_of_atomics(run_to(Simulator(trial.as_atomics()), 4))
    assert outcome_of_space(run_to(Simulator(trial.as_space()), 4)) == expected


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("2 + 3 * 4 - 6 / 3", 12),
        ("10 - 3 - 2", 5),
        ("0.1", 0.10000000149011612),
        ("inf * -2", LARGEST),
        ("-inf", -LARGEST),
        ("1 / 0.000000001", math.nan),
        ("if(t or t and not t, 1, 2)", 2),
        ("if(not 1 + 1 = 3 and not not t, 1, 2)", 1),
        ("8 / 4 / 2 * -3", -3),
        ("ifu(? < 1, 1, 2, 3)", 3),
        ("if(? <= ?, 1, 2)", 1),
        ("if(isprime(1) and not isprime(2) and isprime(97), 1, 2)", 1),
        ("trunc(-2.5)", -3),
        ("round(2.5) + round(3.5)", 6),
        ("power(-2, 2)", math.nan),
        ("tan(pi / 2)", LARGEST),
        ("fact(1000000)", LARGEST),
        ("comb(power(10, 15), power(10, 15))", 1),
        ("nth_prime(100)", 541),
        ("nth_prime(inf)", math.nan),
        ("nextprime(13.5)", 17),
        ("gcd(12, 18) + lcm(4, 6)", 18),
        ("[4, 5 + 1]!1", 6),
        ("(0,0)!3", math.nan),
        ("undefcount", 8),
        ("MIN(1,2)", 1),
        ("uniform(2, 1)", math.nan),
        ("binomial(3, 2)", math.nan),
    ],
)
def test_values(expression, expected):
    assert value_of(expression) == pytest.approx(expected, rel=1e-15, nan_ok=True)


@pytest.mark.parametrize(
    ("draw", "mean", "variance"),
    [
        ("random", 0.5, 1 / 12),
        ("randomsign", 0, 1),
        ("uniform(2, 8)", 5, 3),
        ("randint(2)", 1, 0.5),
        ("normal(3, 2)", 3, 4),
        ("exponential(2)", 2, 4),
        ("poisson(3)", 3, 3),
        ("poisson(5000)", 5000, 5000),
        ("binomial(8, 0.25)", 2, 1.5),
        ("binomial(1000, 0.25)", 250, 187.5),
        ("chi(1)", 1, 2),
        ("beta(2, 3)", 0.4, 0.04),
        ("gamma(2, 6)", 3, 1.5),
        ("f(10, 40)", 40 / 38, 2 * 40**2 * 48 / (10 * 38**2 * 36)),
    ],
)
def test_random_functions_have_their_moments(draw, mean, variance):
    sample = value_of(draw, cells=40_000)
    assert sample.mean() == pytest.approx(mean, abs=4 * math.sqrt(variance / len(sample)))
    assert sample.var() == pytest.approx(variance, rel=0.08)
    assert abs(np.corrcoef(sample[1:], sample[:-1])[0, 1]) < 0.03


def test_a_seed_fixes_the_draws():
    def draws(seed):
        return after("{ random } 1 { t }", np.zeros(5), time=3, seed=seed).values.tolist()

    assert draws(1) == draws(1) != draws(2)
    assert draws(None) != draws(None)


@pytest.mark.parametrize("cells", [1, 2, 3, 5, 70])
def test_a_function_treats_each_cell_by_itself(cells):
    initial = np.resize([2.5, math.nan, -4, 9], (1, cells))
    values = after("{ max(1, (0,0)) } 1 { not isint((0,0)) } { sqrt((0,0)) } 1 { t }", initial).values
    np.testing.assert_array_equal(values, np.resize([2.5, math.nan, math.nan, 3], (1, cells)))


def test_equal_calls_of_a_random_function_draw_twice():
    assert value_of("random - random") != 0


@pytest.mark.parametrize(
    ("rules", "column", "problem"),
    [
        ("1 1 { (0,0)-1 = 0 }", 12, "put a blank after the minus"),
        ("{ -(0,0) } 1 { t }", 3, "write 0 - x"),
        ("1 1 { 1 < 2 < 3 }", 13, "not '<'"),
        ("1 1 { t } stray", 11, "a rule needs a result, a delay and a condition"),
        ("1 1 { t", 8, "end in the middle"),
        ("1 1 t", 5, "condition in braces"),
        ("1 1 { 1 }", 7, "expected a condition"),
        ("{ t } 1 { t }", 3, "expected a value"),
        ("{ truecont } 1 { t }", 3, "did you mean 'truecount'"),
        ("{ min(1) } 1 { t }", 3, "min takes 2 arguments, not 1"),
        ("{ $x } 1 { t }", 3, "'x' is not a state variable"),
        ("{ (0,0)~p } 1 { t }", 3, "'p' is not a neighbour port"),
        ("{ portvalue(x) } 1 { t }", 3, "only in the rules for an input"),
        ("{ send(x, 1) } 1 { t }", 3, "'x' is not a linked output"),
        ("1 1 { t and or t }", 13, "expected a value, not 'or'"),
        ("1 1 { 1 = not t }", 11, "expected a value, not 'not'"),
        ("{ min(1, 2] } 1 { t }", 11, "expected an operator or ')', not ']'"),
        ("{ (1 + 2, 3) } 1 { t }", 9, "not ','"),
        ("{ statecount(1, ~out + 1) } 1 { t }", 22, "expected ')', not '+'"),
        ("{ pi!0 } 1 { t }", 5, "not '!0'"),
        ("{ ~out = 1; } 1 { t }", 8, "expected ':=', not '='"),
        ("{ ~out := 1 } 1 { t }", 13, "expected an operator or ';'"),
        ("{ ~out := 1; 2 } 1 { t }", 14, "'~port :='"),
        ("1 1 { t } }", 11, "expected a value or '{'"),
        ("1 1 { t & t }", 9, "'&' has no meaning"),
        ("{" + "(" * 1001 + "1" + ")" * 1001 + "} 1 { t }", 1002, "nested more than 1,000 deep"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_mistake_is_shown_where_it_stands(rules, column, problem):
    with pytest.raises(DEVSException, match=f"line 2, column {column}: ") as caught:
        CellSpace("s", [[0]], "% a comment\n" + rules)
    assert problem in str(caught.value)


@pytest.mark.parametrize(
    ("rules", "problem"),
    [
        ("1 1 { (0,0) = 0 }", "no rule fires for cell s(0,1) at time 0. It sees (0,-1) = 0, (0,0) = 2.5"),
        (
            "{ (0,5) } 1 { (0,0) > 0 } 0 1 { t }",
            "column 3: (0,5) is not in the neighbourhood, for cell s(0,1)",
        ),
        ("1 { 0 - (0,0) } { t }", "the delay for cell s(0,1) at time 0 is -2.5"),
        ("1 ? { t }", "is ?"),
        ("{ [1,2]!2 } 1 { t }", "the tuple [1 2] has no item !2"),
        ("{ [1,2] + 1 } 1 { t }", "'+' cannot take the tuple [1 2]"),
        ("{ 1 - (0,0) } 0 { t }", "column 1: rules without delay never settle: cell s(0,0)"),
    ],
)
def test_a_failing_cell_is_named(rules, problem):
    with pytest.raises(DEVSException) as caught:
        after(rules, [[0, 2.5]], neighbourhood=[(0, -1), (0, 0)])
    assert problem in str(caught.value)


def test_a_reference_outside_the_neighbourhood_is_harmless_until_it_is_evaluated():
    assert after("1 1 { t } { (9,9) } 1 { t }").values == 1


def test_an_undefined_condition_makes_a_missing_rule_a_warning():
    space = CellSpace("s", [[0, 0]], "1 1 { ? > 0 }")
    with pytest.warns(DEVSWarning, match=r"no rule fired for cell s\(0,0\)"):
        Simulator(space).simulate()
    assert not space.values.any()
    assert "(2 such cases)" in space.notices()[0]


def test_long_and_deep_expressions():
    assert value_of(" + ".join(["1"] * 3000)) == 3000
    assert value_of("(1 + " * 900 + "0" + ")" * 900) == 900
