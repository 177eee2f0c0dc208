import pytest
from files.support import COSTS, LONG, SHEET, WIDE, noted, read, refusal


def headed(header, text):
    return header + "\n" + text.partition("\n")[2]


@pytest.mark.parametrize(
    ("header", "text"),
    [
        ("QTY,Leeds,Porto", WIDE),
        ("Output (MW),Leeds (€),Porto [EUR]", WIDE),
        ("Factory,Qty,Total Cost (€)", LONG),
        ("site,quantity_mw,cost [$/h]", LONG),
        ("Generator,MW,Cost", LONG),
        ("Werk,quantity,cost", LONG),
        ("Site,Capacity,Fixed cost,Unit cost", SHEET),
        ("PLANT NAME,Max (MW),Cost (fixed),Cost ($/MWh)", SHEET),
        ("Plant No.,P_max,FixedCost,cost per tonne", SHEET),
        ("id,pmax,fixed,Cost (€/pallet)", SHEET),
    ],
)
def test_synonyms_cases_and_units(header, text):
    assert read(headed(header, text)) == COSTS


@pytest.mark.parametrize(
    "names",
    [
        ["Plant G", "Plant H"],
        ["Site S", "Site T"],
        ["Cost (Leeds)", "Cost (Porto)"],
        ["Plant (Leeds)", "Plant (Porto)"],
        ["Leeds (North/South)", "Copper Unit"],
        ["a", "b"],
        ["1", "2"],
    ],
)
def test_plants_in_a_wide_header_keep_their_names(names):
    costs = read(headed(",".join(["quantity", *names]), WIDE))
    assert costs == dict(zip(names, COSTS.values(), strict=True))


@pytest.mark.parametrize(("corner", "title"), [("", "A"), ("Menge", "'Menge'")])
def test_an_unknown_first_column_is_the_quantities_with_a_note(corner, title):
    costs, notes = noted(WIDE.replace("quantity", corner))
    assert costs == COSTS
    assert f"read column {title} as the quantities" in notes


def test_an_index_before_a_unit_is_not_the_quantities():
    assert noted(",MW,A,B\n0,10,1,2\n1,20,3,4\n", 30)[0] == {
        "A": {10: 1, 20: 3},
        "B": {10: 2, 20: 4},
    }


def test_the_surer_of_two_name_columns_wins():
    text = "location,plant,max,fixed,linear\nUK,Leeds,2,5,10\nPT,Porto,2,7,20\n"
    assert noted(text) == (COSTS, "the file: ignored the column 'location'")


@pytest.mark.parametrize(
    ("header", "text", "message"),
    [
        ("plant,max,fixed,liner", SHEET, "D: 'liner' is not a known column. Did you mean 'linear'"),
        ("plant,max,fxied,linear", SHEET, "Did you mean 'fixed'"),
        ("plant,max,fixed,quadratc cost", SHEET, "Did you mean 'quadratic'"),
        ("plant,max,a,b", SHEET, "'a', 'b' differs from paper to paper. Rename the constant"),
        ("plant,max,c0,c1", SHEET, "differs from paper to paper"),
        ("plant,max,fixed,cost", SHEET, "could be a cost per unit or a fixed cost"),
        ("plant,max,Miete,Preis", SHEET, "If 'Miete', 'Preis' holds costs, rename it"),
        ("plant,max,capacity,linear", SHEET, "'max' and 'capacity' both mean 'max'"),
        ("plant,capcity,fixed,linear", SHEET, "no 'max' column. If that is 'capcity', rename it"),
        ("plant,max,quantity,cost", SHEET, "mixes two layouts"),
        ("plant,quantity,cots", LONG, "no 'cost' column. If that is 'cots', rename it"),
        ("Werk,quantity,Kosten", LONG, "there is no 'cost' column"),
        ("plant,quantity,unit cost", LONG, "'unit cost' reads as a cost per unit"),
        ("plant,quantity,cost (€/m³)", LONG, "reads as a cost per unit"),
        ("quantity,Leeds,Station", WIDE, "If 'Station' is a plant, rename it"),
        ("plant,0,10", LONG, "Transpose the table"),
        ("quantity,Price (Leeds),Price (Porto)", WIDE, "there is no 'plant' column"),
        ("quantity,Total,notes", WIDE, "no column holds a plant's costs"),
    ],
)
def test_an_unclear_header_is_refused(header, text, message):
    assert message in refusal(headed(header, text))


def test_a_column_of_costs_with_units_is_refused_and_not_ignored():
    text = "quantity,A,B\n0,1,2 a day\n2,3,4 a day\n"
    assert "row 2, column 'B': '2 a day' is not a number" in refusal(text)


@pytest.mark.parametrize("corner", ["", "Site"])
def test_a_transposed_plant_sheet(corner):
    text = f"{corner},Leeds,Porto\nMin,20,30\nCapacity,120,200\nUnit cost,18.5,14.25\n"
    assert "so that each plant is a row" in refusal(text)
