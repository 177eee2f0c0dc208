import pytest
from oracles import SHAPES, random_rows

import deap_plantalloc as pa


@pytest.mark.parametrize("shape", SHAPES)
def test_agrees_with_exact(shape):
    for seed in range(20):
        rows, total = random_rows(seed, shape, plants=6, longest=12)
        problem = pa.Problem.from_tables(rows, total, maximize=seed % 2)
        result = pa.solve(problem, "milp")
        assert result.optimal
        assert problem.is_feasible(result.allocation)
        assert result.cost == pytest.approx(pa.solve(problem, "exact").cost, rel=1e-12, abs=0)


def test_out_of_time_is_not_optimal():
    result = pa.solve(pa.load("dispatch-40"), "milp", time_limit=0)
    assert (result.optimal, result.stop_reason) == (False, "time_limit")
