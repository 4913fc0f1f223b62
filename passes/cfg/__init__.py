"""Passes that take the `cfg` dialect."""
