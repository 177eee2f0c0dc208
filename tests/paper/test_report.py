import csv
import re

import pytest

import deap_plantalloc as pa
from deap_plantalloc.cli import main
from deap_plantalloc.paper.document import Verdict


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("report")
    assert main(["reproduce", "--quick", "--jobs", "1", "--out", str(out)]) == 0
    return out


def rows_of(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_the_report_its_figures_and_its_tables(folder):
    report = (folder / "report.md").read_text(encoding="utf-8")
    figures = re.findall(r"\]\((.+\.png)\)", report)
    assert sorted(figures) == sorted(path.name for path in folder.glob("*.png")) != []
    assert "too small to judge the paper" in report

    claims = {row["claim"]: row for row in rows_of(folder / "claims.csv")}
    assert claims["Table 1: the differences in length"]["evidence"].startswith("54 of 54")
    assert claims["It is longer in about 8% of cases"]["evidence"] == "873 of 9,800, or 8.9%"
    assert claims["Fig. 7: the ratio reaches about 10^20"]["evidence"].startswith("10^20.5")
    programming = claims["Table 3(b): integer programming finds only feasible solutions"]
    assert programming["verdict"] == "does not hold"

    proofs = rows_of(folder / "table-3b.csv")
    assert [row["milp cost"] for row in proofs] == [row["exact cost"] for row in proofs]

    trials = pa.Study.load(folder / "quick-trials" / "experiment").trials
    for row in rows_of(folder / "goals.csv"):
        own = [each for each in trials if each.key[:2] == (row["problem"], row["encoding"])]
        firsts = [
            min((m.generation for m in each.history if m.cost <= float(row["goal"])), default=1e99)
            for each in own
        ]
        assert float(row["generations to it"]) == sorted(firsts)[1]


@pytest.mark.parametrize(
    ("cases", "verdict"),
    [([True, True], "holds"), ([True, False], "holds in part"), ([False], "does not hold")],
)
def test_verdicts(cases, verdict):
    assert Verdict.of("claim", cases, "").verdict == verdict
