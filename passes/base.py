"""What a pass is: a frozen dataclass whose fields are its options."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Any, ClassVar, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from qpipe.ir.chain import Relation
from qpipe.ir.module import Dialect, Function, Target
from qpipe.ir.support.deadlines import NEVER, Deadline
from qpipe.ir.support.errors import NOWHERE, UsageError, did_you_mean
from qpipe.passes.downstream import Downstream, GateSet

T = TypeVar("T")
# `non_clifford` counts T gates and other rotations together.
Measure = Literal["rotations", "non_clifford", "two_qubit", "t_depth", "gates"]

_KIND_NAMES = {int: "a whole number", float: "a number", bool: "true or false", str: "a word"}


def option(*, default: T, help: str, primary: bool = False, minimum: float | None = None) -> T:
    """Declares an option. `primary` makes `name=value` short for `name{option=value}`."""
    metadata = {"help": help, "primary": primary, "minimum": minimum}
    return dataclasses.field(default=default, metadata=metadata)


@dataclass(frozen=True)
class Option:
    name: str  # as the field has it; pipelines write `-` for `_`
    kind: type
    choices: tuple[str, ...]
    default: object
    help: str
    primary: bool
    minimum: float | None

    @property
    def key(self) -> str:
        return self.name.replace("_", "-")

    @property
    def expected(self) -> str:
        if self.choices:
            return f"one of {', '.join(self.choices)}"
        least = "" if self.minimum is None else f" of at least {self.minimum}"
        return _KIND_NAMES[self.kind] + least

    def parse(self, text: str) -> object:
        """Text that does not convert stays text, for `accepts` to refuse."""
        try:
            return {"true": True, "false": False}[text] if self.kind is bool else self.kind(text)
        except (KeyError, ValueError):
            return text

    def accepts(self, value: Any) -> bool:  # noqa: ANN401
        if value is None:
            return self.default is None
        if self.choices:
            return value in self.choices
        right_kind = type(value) is self.kind or (self.kind is float and type(value) is int)
        return right_kind and (self.minimum is None or value >= self.minimum)


@dataclass(frozen=True)
class PassContext:
    """What a pass may know beyond its function."""

    target: Target = dataclasses.field(default_factory=Target)
    upcoming: Sequence[str] = ()  # the names of the passes still to come
    seed: int = 0
    deadline: Deadline = NEVER
    jobs: int = 1  # threads, which must not change the result
    downstream: Downstream = dataclasses.field(default_factory=Downstream)


@dataclass(frozen=True, kw_only=True)
class Pass(ABC):
    """Subclass this as a frozen dataclass. The first line of the docstring is its help text."""

    name: ClassVar[str]
    consumes: ClassVar[Dialect | tuple[Dialect, ...]]
    produces: ClassVar[Dialect | None] = None  # None if the dialect stays the same
    relation: ClassVar[Relation] = Relation.EQUAL  # of its result to what it was given
    reshapes: ClassVar[bool] = False  # whether it may change the ports and the form of oracle
    on_host: ClassVar[bool] = False  # whether naming it reaches a QIR program's own gates
    lowered_by: ClassVar[str] = "lower-table"  # if it makes a table: the pass that suits that
    serves: ClassVar[tuple[Measure, ...]] = ()  # what it lowers, and never raises, in any gates
    keeps: ClassVar[frozenset[str]] = frozenset()  # the native gates that may stay whole
    gate_set: ClassVar[GateSet] = GateSet.REVERSIBLE  # what it leaves of reversible gates
    takes_measurements: ClassVar[bool] = False  # of helpers, in a reversible circuit
    takes_calls: ClassVar[bool] = False  # else it gets flat dataflow, or each leaf of calls
    heeds_barriers: ClassVar[bool] = False  # else it is run on each stretch between them

    @abstractmethod
    def run(self, function: Function, context: PassContext) -> Function:
        """The manager verifies the result, and checks its relation to the function."""

    @property
    def only_lowers(self) -> bool:
        """Whether it brings gates into another dialect or set, and does not optimise them."""
        return bool(self.produces) or not (self.serves or self.gate_set == GateSet.REVERSIBLE)

    @property
    def rotation_price(self) -> float | None:
        """If it synthesises rotations: the T gates for each."""
        return None

    @classmethod
    def dialects(cls) -> tuple[Dialect, ...]:
        return cls.consumes if isinstance(cls.consumes, tuple) else (cls.consumes,)

    @classmethod
    def options(cls) -> list[Option]:
        found, hints = [], None
        for field in dataclasses.fields(cls):
            hint: Any = field.type
            if isinstance(hint, str):
                hint = (hints := hints or get_type_hints(cls))[field.name]
            if get_origin(hint) in (Union, UnionType):
                hint = next(member for member in get_args(hint) if member is not NoneType)
            choices = get_args(hint) if get_origin(hint) is Literal else ()
            if not choices and hint not in _KIND_NAMES:
                message = (
                    f"option '{field.name}' of {cls.__name__} has a type that is not supported"
                )
                raise UsageError(NOWHERE, message, hint="use int, float, bool, str or a Literal")
            details = {"help": "", "primary": False, "minimum": None, **field.metadata}
            found.append(
                Option(field.name, str if choices else hint, choices, field.default, **details)
            )
        return found

    def __post_init__(self) -> None:
        for declared in self.options():
            if not declared.accepts(value := getattr(self, declared.name)):
                raise UsageError(
                    NOWHERE,
                    f"option '{declared.key}' of {self.name} must be {declared.expected}, "
                    f"not {value!r}",
                    hint=did_you_mean(str(value), declared.choices),
                )

    def __str__(self) -> str:
        """As it stands in a pipeline."""
        changed = [
            (declared, str(value).lower() if isinstance(value, bool) else str(value))
            for declared in self.options()
            if (value := getattr(self, declared.name)) != declared.default
        ]
        if len(changed) == 1 and changed[0][0].primary:
            return f"{self.name}={changed[0][1]}"
        settings = ",".join(f"{declared.key}={text}" for declared, text in changed)
        return f"{self.name}{{{settings}}}" if changed else self.name
