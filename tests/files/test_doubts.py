import pytest
from files.support import LONG, SHEET, WIDE, noted, read, text_of

POINTS = [[1, 12, 17, 11], [2, 23, 21, 29], [4, 45, 49, 38]]
HEADER = ["quantity", "A", "B", "C"]


@pytest.mark.parametrize("name", ["Total Energies", "Demand (MW)", "Year"])
def test_a_plant_with_an_unlikely_name_is_kept_with_a_note(text, name):
    costs, notes = noted(text.replace("Leeds", name))
    assert list(costs) == [name, "Porto"]
    assert f"read {name!r} as a plant. If it is none, remove it" in notes


@pytest.mark.parametrize("text", [WIDE, LONG], ids=["wide", "long"])
def test_a_zero_that_may_stand_for_an_empty_cell(text):
    costs, notes = noted(text.replace("47", "0"))
    assert costs["Porto"][2] == 0
    assert "a cost of 0 makes this quantity free" in notes


@pytest.mark.parametrize(
    "text",
    [
        text_of([HEADER, *POINTS, [7, 80, 87, 78]]),
        "plant,max,linear\nA,3,2\nB,4,3\nC,5,4\nYhteensä,12,9\n",
        "plant,quantity,cost\nA,1,2\nB,2,3\nC,4,4\nYhteensä,7,9\n",
    ],
    ids=["wide", "sheet", "long"],
)
def test_a_row_that_sums_the_others(text):
    assert "row 5: this row is the sum of the others" in noted(text, 14 if "cost" in text else 7)[1]


@pytest.mark.parametrize(("summarise", "word"), [(sum, "sum"), (min, "least"), (max, "greatest")])
def test_a_column_that_is_worked_out_from_the_others(summarise, word):
    text = text_of([[*HEADER, "Z"], *([*row, summarise(row[1:])] for row in POINTS)])
    assert f"read column 'Z' as a plant, though it holds the {word} of" in noted(text, 7)[1]


def test_twin_plants_raise_no_doubt():
    text = text_of([[*HEADER, "D"], *([q, q, 2 * q, 3 * q, 3 * q] for q in range(5))])
    assert list(read(text)) == ["A", "B", "C", "D"]


def test_a_column_that_counts_the_rows():
    text = text_of([["Line", *HEADER], *([at, *row] for at, row in enumerate(POINTS, 1))])
    assert "read column 'Line' as a plant, though it counts the rows" in noted(text, 7)[1]


def test_a_misspelt_name_in_a_long_table():
    assert "'Leds' can make only one quantity" in noted(LONG.replace("Leeds,1", "Leds,1"))[1]


@pytest.mark.parametrize(
    "text",
    [
        LONG.replace("cost", "profit"),
        SHEET.replace("linear", "unit profit"),
        WIDE.replace("Leeds", "Leeds revenue"),
    ],
)
def test_a_return_that_is_minimised(text):
    costs, notes = noted(text)
    assert "is minimised, as a cost. To maximise, set --maximize" in notes
    assert read(text, maximize=True) == costs
