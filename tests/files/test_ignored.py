import pytest
from files.support import COSTS, LONG, SHEET, WIDE, noted, read, refusal, rows_of, text_of


def with_column(text, header, cell):
    top, *rows = rows_of(text)
    return text_of([[*top, header], *([*row, cell] for row in rows)])


@pytest.mark.parametrize("header", ["", "Unnamed: 0", "index", "#"])
def test_an_index_column(text, header):
    top, *rows = rows_of(text)
    assert read(text_of([[header, *top], *([at, *row] for at, row in enumerate(rows))])) == COSTS


@pytest.mark.parametrize(
    ("header", "cell"),
    [("Notes", "ask Ann"), ("Comment", "7"), ("Checked", "2025-01-31"), ("Total", "99")],
)
def test_a_column_of_remarks_or_totals(text, header, cell):
    assert noted(with_column(text, header, cell)) == (
        COSTS,
        f"the file: ignored the column {header!r}",
    )


@pytest.mark.parametrize("header", ["Total cost", "SUM (€)", "Average", "Cheapest", "Σ"])
def test_a_summary_column_is_no_plant(header):
    assert noted(with_column(WIDE, header, 1))[0] == COSTS


@pytest.mark.parametrize(
    "label", ["Total", "TOTAL:", "Grand Total", "Summe", "Leeds total", "Total 2025", "All sites"]
)
def test_a_totals_row(text, label):
    costs, notes = noted(f"{text}{label},1,1\n")
    assert costs == COSTS
    assert "ignored the totals in row" in notes


def test_subtotals_among_the_rows():
    text = LONG.replace("Porto,0", "Total Leeds,3,45\nPorto,0") + ",Total,81\n"
    assert noted(text) == (COSTS, "the file: ignored the totals in row 5, 9")


def test_a_totals_row_that_is_labelled_in_the_index():
    text = ",quantity,Leeds,Porto\n0,0,5,7\n1,1,15,27\n2,2,25,47\nTotal,3,45,81\n"
    assert noted(text)[0] == COSTS


def test_a_totals_row_with_no_label_is_refused(text):
    assert "call a totals row 'Total'" in refusal(text + ",3,45\n")


def test_a_row_of_units():
    text = SHEET.replace("\n", "\n,MW,€,€/MWh\n", 1)
    assert noted(text) == (COSTS, "the file: ignored the units in row 2")
    assert "different units" in refusal(text.replace("MWh", "kWh"))


def test_a_wide_tables_row_of_units_is_checked_too():
    text = WIDE.replace("\n", "\nt,€,€\n", 1)
    assert noted(text)[0] == COSTS
    assert "different units" in refusal(text.replace("€,€", "€,k€"))
    assert "cost per unit" in refusal(text.replace("€", "€/t"))


def test_numbers_with_no_header_are_refused():
    assert "row 2, column C: '7' is in a column with no header" in refusal(
        WIDE.replace("Porto", "")
    )


def test_a_named_subtotal_is_no_plant():
    costs, notes = noted("Site,Capacity,Unit cost\nLeeds,2,18\nPorto,2,14\nSubtotal West,4,32\n")
    assert list(costs) == ["Leeds", "Porto"]
    assert "ignored the totals in row 4" in notes
