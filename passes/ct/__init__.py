"""Passes that take the `ct` dialect."""
