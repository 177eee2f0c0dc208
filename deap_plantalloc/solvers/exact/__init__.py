"""The proved optimum for costs that split by plant. NumPy alone, so there is nothing to compile."""
