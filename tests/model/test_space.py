import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import deap_plantalloc as pa


def test_minimums_round_up_and_capacities_down():
    space = pa.Space(10, [7.9, 9], minimums=[0.1, 3], step=2)
    assert space.minimums.tolist() == [2, 4]
    assert space.capacities.tolist() == [6, 8]


def test_a_percent_step_is_a_share_of_the_total():
    assert pa.Space(5000, [3000, 3000], step="1%").step == 50


@given(st.integers(1, 10**6), st.integers(1, 99), st.integers(0, 6))
def test_decimal_steps_are_exact(steps, digits, places):
    total, step = float(f"{steps * digits}e-{places}"), float(f"{digits}e-{places}")
    space = pa.Space(total, [total], step=step)
    assert space.total == space.capacities[0] == total


def test_an_infinite_capacity_is_the_total():
    assert pa.Space(9, [math.inf, 2]).capacities.tolist() == [9, 2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"total": -1}, "total must be at least 0"),
        ({"total": math.nan}, "total must be a finite number"),
        ({"total": "5"}, "total must be a number"),
        ({"total": 2.5}, "not a multiple of the step, 1. The nearest multiples are 2 and 3"),
        ({"step": 1e10}, "not a multiple of the step"),
        ({"step": 0}, "step must be above zero"),
        ({"step": "fine"}, "step must be a number or a share"),
        ({"step": 1e-13}, "A step of .* would fit"),
        ({"capacities": []}, "at least one plant"),
        ({"capacities": 5}, "capacities must be a list"),
        ({"capacities": [5, math.nan]}, "capacity of plant 'P2'"),
        ({"minimums": [0, 6]}, "plant 'P2': its minimum, 6, is above its capacity, 5"),
        ({"minimums": [0]}, "minimums has 1 entries, but there are 2 plants"),
        ({"names": ["a", "a"]}, "2 plants are called 'a'"),
    ],
)
def test_bad_arguments_name_the_cause(arguments, message):
    with pytest.raises(pa.InputError, match=message):
        pa.Space(**{"total": 6, "capacities": [5, 5], **arguments})


def test_a_total_out_of_reach_says_what_can_be_met():
    with pytest.raises(pa.InfeasibleError, match="capacities add up to 10"):
        pa.Space(11, [5, 5])
    with pytest.raises(pa.InfeasibleError, match="minimums add up to 4"):
        pa.Space(3, [5, 5], minimums=[2, 2])


def test_rounding_is_named_when_it_loses_the_total():
    with pytest.raises(pa.InfeasibleError, match="rounded to the step, 1, so use a finer step"):
        pa.Space(1, [0.6] * 3)


def test_no_limit_is_no_reason_to_refuse_a_minimum():
    with pytest.raises(pa.InfeasibleError, match="the minimums add up to 12"):
        pa.Space(10, [float("inf"), 5], minimums=[12, 0])


def test_float32_stands_for_its_decimal():
    space = pa.Space(1, np.array([0.7, 0.3, np.inf], dtype=np.float32), step=0.1)
    assert space.capacities.tolist() == [0.7, 0.3, 1]


def test_a_breach_is_told_in_the_users_numbers():
    problem = pa.Problem.from_tables([range(6), range(3)], 2)
    with pytest.raises(pa.InputError, match="makes -5, outside its limits of 0 to 5"):
        problem.cost([-5, 7])
