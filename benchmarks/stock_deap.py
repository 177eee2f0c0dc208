"""What a DEAP user writes without this package: lists of bits, a penalty and stock operators."""

import random
from collections.abc import Sequence
from typing import Any

from deap import base, creator, tools

# selRoulette needs a fitness to maximise, so the fitness is 1 / cost.
creator.create("InverseCost", base.Fitness, weights=(1.0,))
creator.create("Bits", list, fitness=creator.InverseCost)


def penalty_toolbox(costs: Sequence[Sequence[float]], total: int, weight: float) -> Any:
    width = total.bit_length()

    def evaluate(bits: list[int]) -> tuple[float]:
        cost, violation, made = 0.0, 0, 0
        for plant, row in enumerate(costs):
            quantity = 0
            for bit in reversed(bits[plant * width : (plant + 1) * width]):
                quantity = 2 * quantity + bit
            within = min(quantity, len(row) - 1)
            cost, violation, made = (
                cost + row[within],
                violation + quantity - within,
                made + quantity,
            )
        return (1 / (cost + weight * (violation + abs(made - total))),)

    length = width * len(costs)
    toolbox = base.Toolbox()
    toolbox.register("bit", random.randint, 0, 1)
    toolbox.register("individual", tools.initRepeat, creator.Bits, toolbox.bit, length)
    toolbox.register("population", tools.initRepeat, list, toolbox.individual)
    toolbox.register("evaluate", evaluate)
    toolbox.register("mate", tools.cxTwoPoint)
    toolbox.register("mutate", tools.mutFlipBit, indpb=1 / length)
    toolbox.register("select", tools.selRoulette)
    return toolbox
