import json
from math import inf

import deap_plantalloc as pa

NAMES = ["<b>a|b</b>", "$x^$\x1b[2J"]


def test_a_result_prints_as_a_table():
    result = pa.solve(pa.Problem.from_tables([[0, 5, 7], [0, 1, 9]], 3, names=["north", "south"]))
    assert str(result).splitlines()[:5] == [
        "plant  quantity  cost",
        "north         2     7",
        "south         1     1",
        "",
        "Total cost 8: proved optimal.",
    ]
    assert json.loads(json.dumps(result.to_dict()))["allocation"] == [2, 1]


def test_names_stay_text():
    result = pa.solve(pa.Problem.from_tables([[0, 1]] * 2, 1, names=NAMES))
    assert "\x1b" not in str(result) + result._repr_html_()
    assert "&lt;b&gt;a|b" in result._repr_html_()


def test_a_search_does_not_claim_a_proof(plants_8):
    result = pa.solve(plants_8, "memetic", seed=1, max_evaluations=50)
    assert not result.optimal
    assert "not proved optimal" in str(result)


def test_nothing_feasible_is_said_so():
    problem = pa.Problem.from_objective(lambda x: inf, 3, capacities=[3, 3])
    result = pa.solve(problem, seed=1)
    assert (result.feasible, result.allocation, result.cost) == (False, None, None)
    assert str(result).startswith("No feasible allocation was found.")
