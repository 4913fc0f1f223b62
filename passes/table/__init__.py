"""Passes that take or make tables."""
