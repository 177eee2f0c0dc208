"""The words that people put in headers and labels, and what they mean."""

import re
import unicodedata
from difflib import get_close_matches
from functools import lru_cache

from deap_plantalloc.files.cells import Cell

COEFFICIENTS = ("fixed", "linear", "quadratic", "valve_amplitude", "valve_frequency")

_RETURNS = "return, profit, revenue, benefit, payoff"
# Of two columns that could name the plants, the one listed first here does.
_SYNONYMS = {
    "plant": "plant, plant name, factory, factory name, generator, generator name, unit name, "
    "site name, name, facility, station, machine, supplier, site, plant id, generator id, unit id, "
    "site id, gen id, plant code, plant no, plant number, unit no, unit number, plants, factories, "
    "sites, gen, unit, location",
    "quantity": "quantity, qty, quantities, amount, output, production, volume, load, power, "
    "allocation, share, percent, percentage, production quantity, quantity produced",
    "cost": f"cost, costs, total cost, production cost, operating cost, {_RETURNS}",
    "min": "min, minimum, pmin, qmin, min output, minimum output, min quantity, minimum quantity, "
    "min qty, min capacity, minimum capacity, min load, minimum load, min power, min production, "
    "minimum production, min run, minimum run, lower, lower bound, lower limit, lb",
    "max": "max, maximum, capacity, cap, pmax, qmax, max output, maximum output, max quantity, "
    "maximum quantity, max qty, max capacity, maximum capacity, max load, maximum load, max power, "
    "max production, maximum production, upper, upper bound, upper limit, ub",
    "fixed": "fixed, fixed cost, fixed costs, fix cost, fixed charge, constant, no load cost",
    "linear": "linear, linear cost, linear coefficient, unit cost, unit costs, variable, "
    "variable cost, variable costs, var cost, marginal cost, price, unit price, unit profit, "
    "cost per unit, profit per unit",
    "quadratic": "quadratic, quadratic cost, quadratic coefficient, quad",
    "valve_amplitude": "valve amplitude, valve amp, valve point amplitude",
    "valve_frequency": "valve frequency, valve freq, valve point frequency",
    "index": "index, id, no, nr, row, level 0",
    "notes": "notes, note, comment, comments, remark, remarks, description",
}
_ROLES = {
    synonym.replace(" ", ""): role
    for role, synonyms in _SYNONYMS.items()
    for synonym in synonyms.split(", ")
}
_SIGNS = {"%": "quantity", "#": "index"}

_MEASURES = "units?|pieces?|pcs|items?|[kmg]wh?|t|tons?|tonnes?|kg"
_UNIT_WORD = re.compile(f"{_MEASURES}|in|per|of|total|eur|usd|gbp|chf|h|hr|hour|day|pct|percent")
_MONEY = r"[€$£¥]|\b[km]?(eur|euros?|usd|gbp|chf)\b"
_PERIODS = "h|hr|hour|d|day|shift|wk|week|mo|month|a|yr|year|annum|period|plant|site"
_PER_UNIT = re.compile(
    rf"(/|\bper\b) *({_MEASURES})\W*$|({_MONEY}|cost) *(/|per\b) *(?!({_PERIODS})\b)\w|unit cost"
)
_BRACKETS = re.compile(r"[(\[{](.*)[)\]}]")
_LONGEST_HEADER = 100

_TOTALS = (
    "total|totals|subtotal|sum|σ|summe|gesamt|totale|totaal|totalt|somme|suma|summa|razem|toplam"
    "|overall|gesamtsumme|итого|всего|合计|合計|总计|합계"
)
_SUMMARIES = "all|average|avg|mean|median|cheapest|lowest|highest"
_FILLER = (
    f"{_MEASURES}|grand|sub|row|of|all|plants|sites|factories|costs?|capacity|output|demand"
    r"|20\d\d"
)
_TOTAL_LABEL = re.compile(
    f".+ (sub)?totals?|sub ?totals? .+|(({_FILLER}) )*({_TOTALS})( ({_FILLER}))*"
    f"|({_SUMMARIES})( costs?| plants| sites| factories| units)?"
)
_TOTAL_FIRST = re.compile(f"(?:{_TOTALS}) (?:of |for )?(.+)")
_MAYBE_TOTAL = re.compile(f"{_TOTALS}|{_SUMMARIES}", re.IGNORECASE)
_UNLIKELY_NAME = re.compile(
    r"(demand|required|requirement|target|budget|year|fleet|best|difference|capacity|quantity"
    r"|min|minimum|max|maximum)(\.\d+| *\(.*\))?",
    re.IGNORECASE,
)


def words_of(text: str) -> list[str]:
    """The words of a label, whatever its case, punctuation and width of letters."""
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).casefold())


def bare(text: str) -> str:
    """A label's words, without what it has in brackets."""
    return " ".join(words_of(_BRACKETS.sub(" ", text[:_LONGEST_HEADER])))


def role_of(cell: Cell) -> str | None:
    """The column that a header stands for: "Pmax (MW)" is "max"."""
    if not isinstance(cell, str) or not cell or cell[0].isdigit() or len(cell) > _LONGEST_HEADER:
        return None
    role = _SIGNS.get(cell) or _ROLES.get(_synonym(cell))
    if role == "plant" and len(words_of(cell)[-1]) == 1:
        return None  # "Plant H" is one of the plants, and not the plants per hour
    return "linear" if role == "cost" and is_per_unit(cell) else role


@lru_cache(maxsize=1024)
def _synonym(header: str) -> str:
    # Brackets may hold a unit, as in "Cost (EUR)", or half of the name, as in "Cost (fixed)".
    for words in (words_of(header), bare(header).split()):
        while words:
            for joined in ("".join(words), "".join(reversed(words))):
                if joined in _ROLES:
                    return joined
            if not _UNIT_WORD.fullmatch(words.pop()):
                break
    return ""


def precedence(header: str) -> int:
    """Among headers of one role, the lowest is the surest."""
    return list(_ROLES).index(_synonym(header))


def names_a_return(header: str) -> bool:
    return bool(set(words_of(header)) & set(_RETURNS.split(", ")))


def unit_of(header: str) -> str:
    """The unit in a header, in lower case; or ""."""
    if found := _BRACKETS.search(header[:_LONGEST_HEADER]):
        return "" if role_of(found[1]) in ("min", "max") else found[1].strip().casefold()
    words = words_of(header)
    return words[-1] if len(words) > 1 and re.fullmatch(_MEASURES, words[-1]) else ""


def without_currency(header: str) -> str:
    """A plant's header without its costs' currency: "Leeds (EUR)" is "Leeds"."""
    found = _BRACKETS.search(header[:_LONGEST_HEADER])
    if found and found.end() == len(header) and re.search(_MONEY, found[1].casefold()):
        return header[: found.start()].rstrip() or header
    return header


def is_measure(header: str) -> bool:
    """Whether a header is a unit of quantity and no more, such as "MW"."""
    return bool(re.fullmatch(_MEASURES, bare(header)))


def is_per_unit(header: str) -> bool:
    return bool(_PER_UNIT.search(header[:_LONGEST_HEADER].casefold().replace("_", " ")))


def is_in_percent(header: str) -> bool:
    return "%" in header or bool({"percent", "percentage", "pct"} & set(words_of(header)))


def misspelt_role(header: str) -> str | None:
    """The role that an unknown header nearly has."""
    for typed in (bare(header).replace(" ", ""), *bare(header).split()[:1]):
        swapped = [known for known in _ROLES if len(known) > 2 and sorted(known) == sorted(typed)]
        for known in swapped or get_close_matches(typed, _ROLES, n=1, cutoff=0.8):
            if known != typed or _ROLES[known] in ("min", "max", *COEFFICIENTS):
                return _ROLES[known]
    return None


def is_lettered(header: str) -> bool:
    """Whether a header is a coefficient's letter, whose meaning differs from paper to paper."""
    letter = r"(cost |coeff?(icient)? )?([a-f]( ?i)?|[ac] ?[0-3]|alpha|beta|gamma|[αβγ])"
    return bool(re.fullmatch(letter, bare(header)))


def is_total(cell: Cell) -> bool:
    """Whether a label is that of a totals row or column. "Total Energies" is not."""
    if not (isinstance(cell, str) and _MAYBE_TOTAL.search(cell)):
        return False
    return bool(_TOTAL_LABEL.fullmatch(bare(cell)))


def is_unlikely_name(name: str) -> bool:
    """Whether a plant's name sounds more like a figure kept beside the plants."""
    return bool(_UNLIKELY_NAME.fullmatch(name) or total_of(name))


def total_of(label: str) -> str | None:
    """What a label such as "Total Leeds" may be the total of."""
    found = _MAYBE_TOTAL.match(label) and _TOTAL_FIRST.fullmatch(bare(label))
    return found[1] if found else None
