"""Arithmetic on ESOPs."""

from collections.abc import Sequence

import numpy as np

from qpipe.ir.table import ANY, ON, Bytes, Cubes


def of_one_output(literals: Bytes) -> Cubes:
    return Cubes(literals, np.ones((len(literals), 1), dtype=np.uint8), "esop")


def collected(literals: Bytes, marks: Bytes, join: np.ufunc = np.bitwise_xor) -> Cubes:
    """Joins cubes with the same literals, sorts them, and drops those that mark nothing."""
    if len(literals):
        padded = np.pad(literals, ((0, 0), (0, 1)))  # a key cannot be empty
        keys = np.ascontiguousarray(padded).view(f"V{padded.shape[1]}").ravel()
        order = np.argsort(keys, kind="stable")
        starts = np.flatnonzero(np.append(True, keys[order[1:]] != keys[order[:-1]]))
        literals, marks = literals[order[starts]], join.reduceat(marks[order], starts)
    is_used = marks.any(axis=1)
    return Cubes(literals[is_used], marks[is_used], "esop")


def side_by_side(parts: Sequence[Cubes], places: Sequence[int] | None = None) -> Cubes:
    """The outputs of all parts, which go to the given places or stay in their order."""
    literals = np.concatenate([part.literals for part in parts])
    marks = np.zeros((len(literals), sum(part.outputs for part in parts)), dtype=np.uint8)
    row = column = 0
    for part in parts:
        marks[row : row + len(part), column : column + part.outputs] = part.marks
        row, column = row + len(part), column + part.outputs
    return collected(literals, marks if places is None else marks[:, np.argsort(places)])


def only(cubes: Cubes, outputs: Sequence[int]) -> Cubes:
    marks = cubes.marks[:, outputs]
    rows = (marks == ON).any(axis=1)
    return Cubes(cubes.literals[rows], np.ascontiguousarray(marks[rows]), "esop")


def without_negatives(cubes: Cubes, most_cubes: int) -> Cubes | None:
    """Writes each negative literal as 1 XOR its variable. None if that takes too many cubes."""
    for variable in np.flatnonzero((cubes.literals == 0).any(axis=0)):
        rows = np.flatnonzero(cubes.literals[:, variable] == 0)
        literals = np.concatenate([cubes.literals, cubes.literals[rows]])
        literals[rows, variable], literals[len(cubes) :, variable] = ANY, 1
        cubes = collected(literals, np.concatenate([cubes.marks, cubes.marks[rows]]))
        if len(cubes) > most_cubes:
            return None
    return cubes
