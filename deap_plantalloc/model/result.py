"""What a solver found."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from deap_plantalloc.model.arrays import Floats, Quantities
from deap_plantalloc.model.problem import Problem
from deap_plantalloc.model.text import (
    cost_column,
    cost_text,
    html_table,
    html_text,
    plain_table,
    printable,
    quantity_text,
)

_ROWS_IN_A_NOTEBOOK = 60


class Improvement(NamedTuple):
    """A moment at which the best feasible cost got better."""

    generation: int
    evaluations: int
    seconds: float
    cost: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The outcome of `solve` or `evolve`. It prints as a table.

    Attributes:
        allocation: Each plant's quantity, in your units. None if nothing feasible was found.
        cost: The true cost of `allocation`, never a penalised one; or None.
        feasible: Whether there is an allocation.
        optimal: Whether it is proved to be the best.
        plant_costs: Each plant's share of the cost, where costs split by plant; or None.
        names: The plants' names.
        method, engine: What ran. Only searches have an engine.
        seed: Repeats a search. It is the one drawn, if none was given.
        generations, evaluations: The effort of a search. Zero for `exact` and `milp`.
        seconds: The run time, without compilation.
        stop_reason: "optimal", "max_generations", "max_evaluations", "time_limit", "stall",
            "target", "callback", "interrupted" or "error"; or "exhausted", when "memetic" can
            find hardly any allocation that it has not seen, which is no proof.
        history: A named tuple (generation, evaluations, seconds, cost) for each improvement.
        logbook: A search's `deap.tools.Logbook`.
        hall_of_fame: A search's `deap.tools.HallOfFame`, of feasible individuals only.
        problem: What was solved. None for a toolbox that `evolve` ran with no problem.
    """

    allocation: Quantities | None
    cost: float | None
    optimal: bool
    plant_costs: Floats | None
    names: tuple[str, ...]
    method: str
    engine: str | None
    seed: int | None
    generations: int
    evaluations: int
    seconds: float
    stop_reason: str
    history: tuple[Improvement, ...]
    logbook: Any
    hall_of_fame: Any
    problem: Problem | None

    @property
    def feasible(self) -> bool:
        return self.allocation is not None

    def to_dict(self) -> dict[str, Any]:
        """The plain fields, ready for JSON: all but the history, the problem and DEAP's objects."""
        fields = (
            "cost feasible optimal method engine seed generations evaluations seconds stop_reason"
        )
        return {
            "names": list(self.names),
            "allocation": None if self.allocation is None else self.allocation.tolist(),
            "plant_costs": None if self.plant_costs is None else self.plant_costs.tolist(),
            **{field: getattr(self, field) for field in fields.split()},
        }

    def __str__(self) -> str:
        header, rows = self._table()
        table = plain_table(header, rows) + "\n\n" if rows else ""
        return table + "\n".join(map(printable, self._verdict()))

    def __repr__(self) -> str:
        return f"<Result: {' '.join(self._verdict())}>"

    def _repr_html_(self) -> str:
        header, rows = self._table()
        if len(rows) > _ROWS_IN_A_NOTEBOOK:
            rows = [*rows[:20], ["…"] * len(header), *rows[-20:]]
        verdict = "<br>".join(map(html_text, self._verdict()))
        return (html_table(header, rows) if rows else "") + f"<p>{verdict}</p>"

    @property
    def _cost_word(self) -> str:
        if self.problem is None:
            return "fitness"
        return "return" if self.problem.maximize else "cost"

    def _table(self) -> tuple[list[str], list[list[str]]]:
        if self.allocation is None:
            return [], []
        columns = {"plant": list(self.names), "quantity": list(map(quantity_text, self.allocation))}
        if self.plant_costs is not None:
            columns[self._cost_word] = cost_column(self.plant_costs.tolist())
        return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]

    def _verdict(self) -> list[str]:
        found = "No feasible allocation was found."
        if self.cost is not None:
            proof = "proved optimal" if self.optimal else "the best found, not proved optimal"
            found = f"Total {self._cost_word} {cost_text(self.cost)}: {proof}."
        run = f"Method {self.method}"
        if self.engine:
            run += (
                f" ({self.engine} engine), seed {self.seed}, {self.generations:,} generations, "
                f"{self.evaluations:,} evaluations"
            )
        stop = "" if self.optimal else f"; stop reason: {self.stop_reason}"
        return [found, f"{run}, {self.seconds:.3g} s{stop}."]
