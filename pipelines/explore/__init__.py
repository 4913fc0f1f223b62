"""The search for the trade-off between qubits, T gates and T-depth."""
