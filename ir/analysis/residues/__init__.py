"""What dataflow computes modulo a constant, as polynomials."""
