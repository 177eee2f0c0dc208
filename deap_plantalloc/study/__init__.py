"""Many seeded trials: running them, storing them, and what they show."""
