"""Services with no knowledge of allocations: compilation, time, chance, workers, progress."""
