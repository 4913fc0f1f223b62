"""Real functions: as formulas, as evaluators in fixed point, and the error between the two."""
