"""The paper's calculations and experiment, repeated and written up as a report."""
