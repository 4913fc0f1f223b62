"""Qiskit circuits, as output and as input."""
