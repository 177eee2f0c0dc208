"""Split a total among plants at the least cost, with DEAP."""

from deap_plantalloc.model.errors import InfeasibleError, InputError, InputWarning, Interrupted
from deap_plantalloc.model.problem import Problem
from deap_plantalloc.model.result import Result
from deap_plantalloc.model.space import Space

__version__ = "1.0.0"
__all__ = [
    "InfeasibleError",
    "InputError",
    "InputWarning",
    "Interrupted",
    "Problem",
    "Result",
    "Space",
]
