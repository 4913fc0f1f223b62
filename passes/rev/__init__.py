"""Passes that take the `rev` dialect."""
