"""Gates that use a result up: they add it into a register, or turn by it."""
