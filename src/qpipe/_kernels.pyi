from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

_Network: TypeAlias = tuple[int, NDArray[np.uint32], NDArray[np.uint32]]
_Circuit: TypeAlias = tuple[int, int, NDArray[np.int32], NDArray[np.int32]]
_Cubes: TypeAlias = tuple[NDArray[np.uint8], NDArray[np.uint8]]

class Cares:
    def __init__(self, network: _Network, steps: float, seconds: float, /) -> None: ...

class RecipeBook:
    def __init__(self, circuits: Sequence[Sequence[int]], /) -> None: ...
    def circuit(self, function: int, /) -> list[int]: ...

class SixInputBook:
    def __init__(self, records: NDArray[np.uint8], /) -> None: ...
    def fewest_ands(self, function: int, /) -> int: ...
    def circuit(self, function: int, /) -> list[int]: ...

class Patterns:
    def __init__(self, inputs: int, most_words: int, seed: int, /) -> None: ...

def simulate(network: _Network, patterns: NDArray[np.uint64], /) -> NDArray[np.uint64]: ...
def and_levels(network: _Network, /) -> NDArray[np.uint32]: ...
def free_exclusive_ors(
    network: _Network, seed: int, steps: float, seconds: float, /
) -> _Network: ...
def make_shallow(
    network: _Network, most_ands: int, steps: float, seconds: float, /
) -> tuple[_Network, int]: ...
def prune(network: _Network, /) -> _Network: ...
def share(network: _Network, /) -> _Network: ...
def class_representatives() -> list[int]: ...
def rewrite(
    network: _Network, book: RecipeBook, cuts: int, keep_depth: bool, seconds: float, /
) -> _Network: ...
def sweep(
    network: _Network,
    patterns: Patterns,
    conflicts: int,
    gates: int,
    settled: int,
    keep_depth: bool,
    seed: int,
    steps: float,
    seconds: float,
    /,
) -> tuple[_Network, int]: ...
def adopt_twins(
    network: _Network,
    twins: _Network,
    has_gaps: bool,
    steps: float,
    seconds: float,
    /,
) -> tuple[_Network, int]: ...
def resub(
    network: _Network,
    patterns: Patterns | None,
    above: int,
    far: int,
    wanders: int,
    keep_depth: bool,
    seed: int,
    steps: float,
    seconds: float,
    /,
) -> tuple[_Network, int]: ...
def decide(
    network: _Network, steps: float, seconds: float, /
) -> tuple[tuple[list[int] | None, bool], int]: ...
def decide_by_frontier(
    network: _Network, places: NDArray[np.int32], steps: float, seconds: float, /
) -> tuple[tuple[list[int] | None, bool], int]: ...
def decide_esop(
    network: _Network, cubes: _Cubes, steps: float, seconds: float, /
) -> tuple[tuple[list[int] | None, bool], int]: ...
def kronecker(
    network: _Network,
    positive: bool,
    with_cares: bool,
    most_cubes: float,
    steps_per_cube: float,
    seed: int,
    steps: float,
    seconds: float,
    /,
) -> tuple[tuple[float, _Cubes] | None, int]: ...
def anneal(
    cubes: _Cubes,
    cares: Cares | None,
    prices: Sequence[int],
    cubes_first: bool,
    hot: float,
    cold: float,
    seed: int,
    steps: float,
    seconds: float,
    /,
) -> _Cubes: ...
def refactor(
    network: _Network,
    to_inputs: bool,
    slack: float,
    keep_depth: bool,
    seed: int,
    steps: float,
    seconds: float,
    /,
) -> tuple[_Network, int]: ...
def rewrite_backwards(
    network: _Network,
    limbs: int,
    first_bit: int,
    shallow: int,
    steps: float,
    seconds: float,
    /,
) -> tuple[list[tuple[list[int], list[int]]], int]: ...
def group_sums(
    network: _Network, tolerance: int, allowance: float, shares: bool, /
) -> tuple[NDArray[np.int32], NDArray[np.int32]] | None: ...
def emit_schedule(
    terms: NDArray[np.int32],
    starts: NDArray[np.int32],
    schedule: NDArray[np.int32],
    inputs: int,
    ports: int,
    sinks: list[bool],
    hosts: list[tuple[int, int]],
    is_phase: bool,
    is_clean: bool,
    most_helpers: int,
    /,
) -> tuple[int, NDArray[np.int32], NDArray[np.int32]]: ...
def pebble(
    needs: list[list[int]],
    sinks: list[bool],
    prices: list[int],
    spooky: bool,
    helpers: int,
    seed: int,
    steps: float,
    seconds: float,
    /,
) -> tuple[list[int], int]: ...
def transform_rows(
    starts: NDArray[np.bool_],
    ends: NDArray[np.bool_],
    method: int,
    most_gates: int,
    seconds: float,
    /,
) -> tuple[NDArray[np.uint32], ...] | None: ...
def cover_rows(
    states: NDArray[np.bool_],
    wanted: NDArray[np.bool_],
    prices: tuple[Sequence[int], int],
    seed: int,
    steps: float,
    seconds: float,
    /,
) -> tuple[list[list[int]], int]: ...
def spread_rows(
    states: NDArray[np.bool_],
    target: int,
    groups: NDArray[np.uint32],
    room: int,
    prices: tuple[Sequence[int], int],
    seed: int,
    steps: float,
    seconds: float,
    /,
) -> tuple[list[list[int]] | None, int]: ...
def fold_rotations(
    circuit: _Circuit, angles: NDArray[np.float64], zeros: list[int], seconds: float, /
) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.float64]]: ...

MOST_PARITY_VARIABLES: int

def shorten_polynomial(
    parities: list[tuple[int, int]],
    variables: int,
    patience: int,
    seed: int,
    steps: float,
    seconds: float,
    /,
) -> list[tuple[int, int]]: ...
def expose_xors(network: _Network, /) -> _Network: ...
def map_luts(
    network: _Network, leaves: int, cuts: int, free_xors: bool, seconds: float, /
) -> tuple[NDArray[np.uint32], ...]: ...
def diagram(
    network: _Network, steps: float, seconds: float, /
) -> tuple[list[int], NDArray[np.uint32], int] | None: ...
def cancels(
    first: tuple[_Circuit, NDArray[np.float64]],
    second: tuple[_Circuit, NDArray[np.float64]],
    roles: NDArray[np.uint8],
    steps: float,
    seconds: float,
    /,
) -> tuple[bool, int]: ...
def overlap(
    first: tuple[_Circuit, NDArray[np.float64]],
    second: tuple[_Circuit, NDArray[np.float64]],
    roles: NDArray[np.uint8],
    steps: float,
    seconds: float,
    /,
) -> tuple[tuple[float, bool] | None, int]: ...
def evolve(
    circuit: _Circuit,
    angles: NDArray[np.float64],
    states: NDArray[np.uint64],
    amplitudes: NDArray[np.complex128],
    ends: NDArray[np.uint8],
    seed: int,
    most_terms: int,
    steps: float,
    seconds: float,
    /,
) -> tuple[NDArray[np.uint64], NDArray[np.complex128], float, int] | None: ...
def fewer_cnots(
    circuit: _Circuit,
    angles: NDArray[np.float64],
    zeros: Sequence[int],
    is_sparse: bool,
    sweeps: Sequence[tuple[int, int, bool, bool, float]],
    seed: int,
    seconds: float,
    /,
) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.float64]]: ...
def shorten(
    circuit: _Circuit,
    zeros: list[int],
    fix_toffolis: bool,
    search: tuple[list[int], int, float, float, int] | None,
    seconds: float,
    /,
) -> tuple[NDArray[np.int32], ...]: ...
def depth(circuit: _Circuit, only_t: bool, /) -> int: ...
def lift(circuit: _Circuit, free_qubits: int, /) -> tuple[_Network, int, list[int]] | None: ...
def enforce_interrupts(seconds: int, status: int, message: str) -> None: ...
def run_upon_crash(command: list[bytes], /) -> None: ...
