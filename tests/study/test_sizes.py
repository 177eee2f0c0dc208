import pytest
from oracles import allocations, allowed_allocations, random_rows

import deap_plantalloc as pa
from deap_plantalloc.paper.printed import TABLE_1, TABLE_1_PLANTS

CELLS = [
    (q, t, cell) for q, row in TABLE_1.items() for t, cell in zip(TABLE_1_PLANTS, row, strict=True)
]


def test_all_54_cells_of_table_1():
    assert len(CELLS) == 54
    for total, plants, printed in CELLS:
        penalty, delimiter = (
            pa.chromosome_length(total, plants, e) for e in ("penalty", "delimiter")
        )
        assert penalty - delimiter == printed


def test_the_sizes_at_100_units_and_8_plants():
    assert pa.search_space_size(100, 8, "delimiter") == 26_075_972_546
    assert pa.search_space_size(100, 8, "penalty") == 2**56


def test_a_power_of_two_takes_the_papers_bits():
    assert pa.chromosome_length(64, 1, "penalty") == 6


def test_without_capacities_allocations_are_the_delimiter_chromosomes():
    assert pa.search_space_size(6, 4, "delimiter") == len(allocations(6, [6] * 4))
    assert pa.count_allocations(pa.Space(100, [100] * 30)) == pa.search_space_size(
        100, 30, "delimiter"
    )


@pytest.mark.parametrize("seed", range(40))
def test_counting_equals_enumeration(seed):
    rows, total = random_rows(seed)
    space = pa.Problem.from_tables(rows, total).space
    assert pa.count_allocations(space) == len(allowed_allocations(rows, total))
