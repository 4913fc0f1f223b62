"""Questions about functions: what they cost, and whether two do the same."""
