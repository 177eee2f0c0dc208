import pytest
from files.support import noted, read, refusal

import deap_plantalloc as pa
from deap_plantalloc.files.numbers import typed_number


def table(*cells, separator=";"):
    rows = [("quantity", "A"), *((str(at), f'"{cell}"') for at, cell in enumerate(cells))]
    return "".join(separator.join(row) + "\n" for row in rows)


def values(*cells, separator=";", **options):
    return list(read(table(*cells, separator=separator), len(cells) - 1, **options)["A"].values())


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *((cell, 1234.5) for cell in ["1.234,5", "1,234.5", "1 234,5", "1\u202f234,5", "1'234.5"]),
        *((cell, 1234.5) for cell in ["1’234.5", "$1,234.50", "1.234,50 €", "CHF 1'234.50"]),
        *((cell, -12.5) for cell in ["−12.5", "–12,5", "(12.50)", "-$12.5", "$-12.5", "$(12.5)"]),
        ("1e3", 1000),
        ("1,5E+03", 1500),
        ("1.234.567", 1234567),
        ("12,34,567", 1234567),
        ("0,125", 0.125),
        ("+.5", 0.5),
        ("１２", 12),
        ("$ -", 0),
    ],
)
def test_ways_to_write_a_number(cell, value):
    assert values(cell) == [value]


def test_the_whole_file_decides_the_decimal_mark():
    assert values("1,234", "2,5") == [1.234, 2.5]
    assert values("1,234", "2.5") == [1234, 2.5]
    assert values("1.234", "2,5") == [1234, 2.5]


@pytest.mark.parametrize(("cell", "separator"), [("1,234", ";"), ("1.234", "\t"), ("1,234", ",")])
def test_a_number_that_could_be_either_asks_for_the_mark(cell, separator):
    message = refusal(table(7, cell, separator=separator), 1)
    assert f"row 3, column 'A': '{cell}' is" in message
    assert "Set --decimal" in message


def test_a_given_mark_settles_it():
    assert values("1,234", decimal=",") == [1.234]
    assert values("1,234", decimal=".") == [1234]


def test_between_commas_a_point_is_taken_as_decimal_with_a_note():
    costs, notes = noted(table(935, "1.290", separator=","), 1)
    assert costs == {"A": {0: 935, 1: 1.29}}
    assert "1290 with a decimal comma" in notes
    assert values(935, "1.290", separator=",", decimal=",") == [935, 1290]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (("1.5", "2,5"), "'2,5' is no number with a decimal point, which '1.5' has"),
        (("$1", "€2"), "'€2' is not in $"),
        ((1, "#DIV/0!"), "'#DIV/0!' is a spreadsheet error"),
        ((1, "#N/A"), "'#N/A' is a spreadsheet error"),
        ((1, "########"), "'########' is a spreadsheet error"),
        ((1, "1e999"), "'1e999' is too large"),
        ((1, "5%"), "'5%' is a percentage"),
        *(
            ((1, cell), f"'{cell}' is not a number")
            for cell in ["about 5", "5k", "10-20", "1_000", "10²", "1 2", "1,23,4", "1.2.2024"]
        ),
    ],
)
def test_what_is_no_number_is_refused_where_it_stands(cells, message):
    assert f"the file, row 3, column 'A': {message}" in refusal(table(*cells), 1)


@pytest.mark.parametrize(
    ("text", "decimal", "value"),
    [("260,5", None, 260.5), ("0.125", None, 0.125), ("2.000", ",", 2000), ("1e3", None, 1000)],
)
def test_a_typed_total(text, decimal, value):
    assert typed_number(text, "--total", decimal) == value


@pytest.mark.parametrize("text", ["2.000", "2,000"])
def test_an_ambiguous_typed_total(text):
    with pytest.raises(pa.InputError, match="could be 2 or 2000"):
        typed_number(text, "--total", None)
