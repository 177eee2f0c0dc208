"""The paper's section 5: the two genetic algorithms and integer programming on five problems."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from deap_plantalloc.model.arrays import Floats
from deap_plantalloc.model.problem import Problem
from deap_plantalloc.model.text import cost_text
from deap_plantalloc.paper import printed
from deap_plantalloc.paper.document import Column, Document
from deap_plantalloc.plotting import plot_convergence, plot_effort, plot_success, style
from deap_plantalloc.solvers.solve import solve
from deap_plantalloc.study.measures import Reference, quantile
from deap_plantalloc.study.sizes import PAPER_ENCODINGS
from deap_plantalloc.study.study import Study
from deap_plantalloc.study.summary import holm, rank_test
from deap_plantalloc.study.tables import count_text, or_dash, percent_text, seconds_text
from deap_plantalloc.study.trial import Trial

SIGNIFICANT = 0.05
_MILP_SECONDS = 60
_cost_or_dash = partial(or_dash, cost_text)


def add_experiment(document: Document, study: Study, problems: Sequence[Problem]) -> None:
    document.write(
        "## The experiment",
        "The paper's costs were never published, so `plants-8` to `plants-12` are generated "
        "stand-ins, and only the experiment can be repeated, not its costs.",
        "**Table 3(a).** The median of the best feasible cost, by generation.",
    )
    _add_checkpoints(document, study)
    document.write(
        "The paper counts generations to a goal that both encodings attain. Here that goal is the "
        "best cost that more than half the trials of each attain. Gaps, generations and seconds "
        "are medians."
    )
    _add_goals(document, study)
    document.figure(
        "generations",
        "Fig. 8, as printed and as measured",
        [partial(_draw_trend, study), partial(plot_effort, study)],
    )
    document.figure(
        "convergence",
        "Convergence and success on the five problems",
        [partial(plot_convergence, study), partial(plot_success, study, x="generations")],
    )
    _judge_effort(document, study)
    _add_integer_programming(document, study, problems)


def _add_checkpoints(document: Document, study: Study) -> None:
    def cost_at(generation: int, trial: Trial) -> float:
        costs = (moment.cost for moment in trial.history if moment.generation <= generation)
        return min(costs, default=math.inf)

    columns = [Column("generation", printed.TABLE_3_CHECKPOINTS, count_text)]
    for method in PAPER_ENCODINGS:
        for problem, plants in zip(study.problems, _plants(study), strict=True):
            trials = study._groups[problem][method]
            costs = [[cost_at(g, trial) for g in printed.TABLE_3_CHECKPOINTS] for trial in trials]
            medians = quantile(np.array(costs), 0.5).tolist()
            columns.append(Column(f"{method} {plants}", medians, _cost_or_dash))
    document.table("table-3a", columns, labels=0)


def _add_goals(document: Document, study: Study) -> None:
    rows = study.summary()

    def medians(effort: str) -> list[float]:
        arrivals = (_to_goal(study, row["problem"], row["method"], effort) for row in rows)
        return [float(quantile(each, 0.5)) for each in arrivals]

    def column(title: str, key: str, text: Callable[[Any], str] = str) -> Column:
        return Column(title, [row[key] for row in rows], text)

    as_printed = [
        printed.GENERATIONS_TO_GOAL[row["method"]][study.problems.index(row["problem"])]
        for row in rows
    ]
    columns = [
        column("problem", "problem"),
        column("encoding", "method"),
        column("optimum", "reference", cost_text),
        column("best", "best", _cost_or_dash),
        column("gap", "median_gap_percent", percent_text),
        column("trials within 1%", "within_1_percent"),
        column("trials at the optimum", "reached"),
        Column("goal", [_goal(study, row["problem"]) for row in rows], _cost_or_dash),
        Column("generations to it", medians("generations"), count_text),
        Column("as printed", as_printed, count_text),
        Column("seconds to it", medians("seconds"), seconds_text),
    ]
    document.table("goals", columns, labels=2)
    bests = {(row["problem"], row["method"]): row["best"] for row in rows}
    document.judge(
        "Table 3: both encodings end at the same best cost",
        [bests[problem, "delimiter"] == bests[problem, "penalty"] for problem in study.problems],
        "on {held} problems",
    )


def _judge_effort(document: Document, study: Study) -> None:
    for effort, claim in (("generations", "fewer generations"), ("seconds", "less time")):
        tests = [
            rank_test(*(_to_goal(study, problem, method, effort) for method in PAPER_ENCODINGS))
            for problem in study.problems
        ]
        p_values, effects = zip(*tests, strict=True)
        document.judge(
            f"Table 3: the delimiter encoding needs {claim}",
            [p < SIGNIFICANT and a > 0.5 for p, a in zip(holm(p_values), effects, strict=True)],
            f"significantly on {{held}} problems (Mann-Whitney, Holm, p < {SIGNIFICANT}); "
            f"effect sizes {min(effects):.2f} to {max(effects):.2f}",
        )
    delimiter, penalty = (_slope(_plants(study), _trend(study, name)) for name in PAPER_ENCODINGS)
    document.judge(
        "Fig. 8: its generations grow more slowly with the plants",
        [max(delimiter, 0) < penalty],
        f"least-squares slopes of {delimiter:,.0f} against {penalty:,.0f} generations a plant",
    )


def _add_integer_programming(document: Document, study: Study, problems: Sequence[Problem]) -> None:
    milp = [solve(problem, "milp", time_limit=_MILP_SECONDS) for problem in problems]
    exact = [solve(problem, "exact") for problem in problems]
    document.write("**Table 3(b).** Integer programming with HiGHS, and dynamic programming.")
    columns = [Column("problem", study.problems)]
    for name, results in (("milp", milp), ("exact", exact)):
        columns += [
            Column(f"{name} cost", [result.cost for result in results], _cost_or_dash),
            Column(f"{name} proved", ["yes" if result.optimal else "no" for result in results]),
            Column(f"{name} seconds", [result.seconds for result in results], seconds_text),
        ]
    document.table("table-3b", columns)
    proved = sum(result.optimal for result in milp)
    document.judge(
        "Table 3(b): integer programming finds only feasible solutions",
        [not result.optimal for result in milp],
        f"HiGHS proves the optimum of {proved} of {len(milp)} problems, "
        f"taking at most {seconds_text(max(result.seconds for result in milp))} s",
    )


def _plants(study: Study) -> list[int]:
    return [problem["plants"] for problem in study.settings["problems"].values()]


def _goal(study: Study, problem: str) -> float:
    losses = (study._measured(trials, "cost") for trials in study._groups[problem].values())
    return max(float(np.sort(each)[len(each) // 2]) for each in losses)


def _to_goal(study: Study, problem: str, method: str, effort: str) -> Floats:
    goal = _goal(study, problem)
    reference = Reference(goal if goal < math.inf else None, is_proved=False, sign=1.0)
    return reference.arrivals(study._groups[problem][method], effort, within=0)


def _trend(study: Study, method: str) -> Floats:
    arrivals = [_to_goal(study, problem, method, "generations") for problem in study.problems]
    return quantile(np.array(arrivals).T, 0.5)


def _slope(plants: list[int], generations: Floats) -> float:
    is_known = np.isfinite(generations).all()
    return float(np.polyfit(plants, generations, 1)[0]) if is_known else math.nan


def _draw_trend(study: Study, ax: Axes) -> None:
    plants = _plants(study)
    for name, line in style.method_styles(PAPER_ENCODINGS).items():
        ax.plot(plants, _trend(study, name), "o-", label=name, **line)
        as_printed = printed.GENERATIONS_TO_GOAL[name]
        ax.plot(plants, as_printed, "o:", mfc="white", label=f"{name}, as printed", **line)
    ax.set(xticks=plants, yscale="log")
    legend = style.LEGEND_ABOVE | {"ncols": 2}
    style.finish(style.axes(ax), "plants", "generations to the goal", "Fig. 8", **legend)
