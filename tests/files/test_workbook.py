import datetime
import io
import re
import zipfile

import openpyxl
import pytest
from files.support import COSTS, LONG, SHEET, WIDE, noted, read, refusal, rows_of

from deap_plantalloc.files import workbook
from deap_plantalloc.model.errors import TooLargeError

DEARER = WIDE.replace("15", "99")


def book_of(**tabs):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, text in tabs.items():
        tab = book.create_sheet(title)
        for row in rows_of(text):
            tab.append([int(cell) if cell.isdigit() else cell or None for cell in row])
    return book


def saved(book, pattern="^", replacement=""):
    """The workbook's bytes, with a change to its XML that openpyxl has no way to make."""
    plain, changed = io.BytesIO(), io.BytesIO()
    book.save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(changed, "w") as target:
        for name in source.namelist():
            target.writestr(name, re.sub(pattern, replacement, source.read(name).decode()))
    return changed.getvalue()


def with_formula(stored):
    book = book_of(Costs=WIDE.replace("15", "=B2+10"))
    return saved(book, r"(?<=</f>)<v ?(/>|></v>)", stored)


def test_a_workbook_reads_as_its_csv_does(text):
    assert read(saved(book_of(Costs="Costs for 2025\n\n" + text, Empty=""))) == COSTS


def test_numbers_stored_as_text():
    book = book_of(Costs=WIDE)
    book["Costs"]["B3"], book["Costs"]["C3"] = " 15,0 ", "27"
    assert read(saved(book)) == COSTS


def test_cells_shown_in_percent():
    book = book_of(Costs="quantity,A\n0,1\n0,2\n1,3\n")
    book["Costs"]["A3"] = 0.07
    for cell in book["Costs"]["A"]:
        cell.number_format = "0%"
    assert read(saved(book), None) == {"A": {0: 1, 7: 2, 100: 3}}


def test_a_formula_is_read_by_its_stored_value():
    assert read(with_formula("<v>15</v>")) == COSTS


@pytest.mark.parametrize("stored", ["", "<v>0</v>"], ids=["nothing", "placeholder"])
def test_a_formula_with_no_stored_value_is_refused(stored):
    assert "row 3, column 'Leeds': this formula has no stored value" in refusal(
        with_formula(stored)
    )


def test_a_formula_that_gave_empty_text_is_an_empty_cell():
    book = book_of(Costs=WIDE.replace("47", '=""'))
    assert read(saved(book, '<c r="C4"', '<c r="C4" t="str"'))["Porto"] == {0: 7, 1: 27}


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("#DIV/0!", "is a spreadsheet error"),
        (datetime.date(2025, 5, 1), "is not a number"),
        (True, "is not a number"),
    ],
)
def test_errors_dates_and_booleans_are_refused(value, message):
    book = book_of(Costs=WIDE, Other="")
    book["Costs"]["B3"] = value
    assert re.search(f"sheet 'Costs', row 3, column 'Leeds': .* {message}", refusal(saved(book)))


@pytest.mark.parametrize("sheet", ["New", "new", 2, "2"])
def test_a_sheet_is_chosen_by_name_or_number(sheet):
    assert read(saved(book_of(Old=DEARER, New=LONG)), sheet=sheet) == COSTS


def test_between_two_tables_the_user_must_choose():
    data = saved(book_of(Old=DEARER, New=SHEET))
    assert "it has the sheets 'Old', 'New'. Choose one with --sheet" in refusal(data)
    assert "it has no sheet 'Next'. Its sheets are 'Old', 'New'" in refusal(data, sheet="Next")


def test_the_one_table_is_found_behind_a_cover_and_a_hidden_sheet():
    book = book_of(About="Costs as agreed", Old=DEARER, Costs=WIDE)
    book["Old"].sheet_state = "hidden"
    costs, notes = noted(saved(book))
    assert costs == COSTS
    assert "read the sheet 'Costs'" in notes


def test_the_stated_size_of_a_sheet_is_not_trusted():
    assert read(saved(book_of(Costs=WIDE), 'ref="A1:C4"', 'ref="A1:B2"')) == COSTS


def test_a_damaged_or_empty_workbook_is_refused():
    assert "it is damaged" in refusal(saved(book_of(Costs=WIDE))[:500])
    assert "it is empty" in refusal(saved(book_of(Costs="")))


def test_a_workbook_that_unpacks_too_large_is_refused(monkeypatch):
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 10**6)
    data = saved(book_of(Costs=WIDE), "<sheetData>", "<sheetData>" + " " * 10**6)
    assert "it unpacks to more than 1 MB" in refusal(data, kind=TooLargeError)
