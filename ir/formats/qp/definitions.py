"""The routines and callees that a file defines before its functions."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from qpipe.ir.caveats import CAVEATS
from qpipe.ir.composite import callees
from qpipe.ir.composite.meanings import meanings_of
from qpipe.ir.module import Call, Composite, Function
from qpipe.ir.word import Dataflow, Routine


class Label(NamedTuple):
    name: str
    number: int  # among those of that name, from 1


def values_of(call: Call) -> Routine | None:
    return Routine("values", call.values) if call.values.outputs else None


def promise_of(function: Function) -> Routine | None:
    promise = function[CAVEATS].promise
    return Routine("promise", promise) if promise else None


def meanings(function: Function) -> list[Routine]:
    return [Routine(function.name, body) for body in meanings_of(function)]


class Definitions:
    """Each comes once, after those that it names."""

    def __init__(self, functions: Iterable[Function]) -> None:
        self.routines: dict[Routine, Label] = {}
        self.callees: list[Function] = []
        self._labels: dict[int, Label] = {}
        self._routine_names, self._callee_names = Counter[str](), Counter[str]()
        for function in functions:
            for callee in callees(function):
                self._add_callee(callee)
            self._add_routines([promise_of(function)])
            if isinstance(function.body, Composite):
                self._add_routines_of(function)
            elif isinstance(function.body, Dataflow):
                self._add_routines(function.body.routines)

    def label_of(self, callee: Function) -> Label | None:
        return self._labels.get(id(callee))

    def _add_routines(self, routines: Iterable[Routine | None]) -> None:
        for routine in routines:
            if routine and routine not in self.routines:
                self._add_routines(routine.body.routines)
                self._routine_names[routine.name] += 1
                self.routines[routine] = Label(routine.name, self._routine_names[routine.name])

    def _add_routines_of(self, function: Function) -> None:
        self._add_routines([*meanings(function), promise_of(function)])
        if isinstance(function.body, Composite):
            self._add_routines(map(values_of, function.body.calls))

    def _add_callee(self, callee: Function) -> None:
        if id(callee) not in self._labels:
            self._add_routines_of(callee)
            self._callee_names[callee.name] += 1
            self._labels[id(callee)] = Label(callee.name, self._callee_names[callee.name])
            self.callees.append(callee)
