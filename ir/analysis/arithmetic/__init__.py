"""Finds the adders, counters and multipliers in a flat network: guessed, then derived exactly."""
