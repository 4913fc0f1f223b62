"""Oracles that may measure, as objects of CUDA-Q, Guppy, Braket, PennyLane and Qrisp."""
