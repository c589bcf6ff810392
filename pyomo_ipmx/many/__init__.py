"""Many solves at once: multistart and batches of scenarios."""
