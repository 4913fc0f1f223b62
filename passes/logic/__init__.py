"""Passes that take the `logic` dialect."""
