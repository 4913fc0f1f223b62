"""Passes that take the `word` dialect."""
