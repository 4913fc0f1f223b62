"""Proves passes on words one operation at a time, by what they say of how they worked."""
