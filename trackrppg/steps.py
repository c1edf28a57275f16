"""Steps: the named, frozen, checked parameter sets that methods are made of."""

import dataclasses
import functools
import inspect
import sys
import typing
from importlib import import_module
from typing import Any, ClassVar, Self

from trackrppg._core import plugins
from trackrppg._core.arrays import Arrays
from trackrppg._core.errors import OptionError, unknown_choice
from trackrppg._core.parameters import (
    Count,
    Fraction,
    NonNegative,
    Number,
    Positive,
    Whole,
    comparable,
    converted,
    plain,
)

__all__ = ["Count", "Fraction", "NonNegative", "Number", "Positive", "Step", "Whole"]

_FURTHER_STEPS = {"trackrppg.pulse.base.Extractor": "trackrppg.networks"}
"""A stage, and a package above its own that holds more of its steps."""


def _origin(step: type) -> str:
    return f"{step.__module__}.{step.__qualname__}"


class _Choices:
    """Gives a stage's steps, once every package that holds some has been imported."""

    def __get__(self, step: object, kind: type["Step"]) -> dict[str, type[Any]]:
        for base in kind.__mro__:
            package = _FURTHER_STEPS.get(_origin(base))
            if package and package not in sys.modules:
                import_module(package)
        return kind._named_steps


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Step:
    """One interchangeable part of a method.

    Each stage has a base class that derives from this one. A step derives from its stage's class, is a
    frozen keyword-only dataclass whose fields are its parameters, and gives itself a name that no other
    step of the stage has.

    Parameters are checked against their annotations, and converted from text, when the step is made. They
    may be numbers, booleans, strings, literals, tuples of these, a `pathlib.Path` or a NumPy array, and
    may be optional. `Positive`, `NonNegative`, `Fraction`, `Number`, `Count` and `Whole` bound a number.

    Examples
    --------
    >>> from dataclasses import dataclass, field
    >>> import numpy as np
    >>> from trackrppg.pulse import Extractor
    >>> @dataclass(frozen=True, kw_only=True)
    ... class Mix(Extractor):
    ...     weights: np.ndarray = field(default_factory=lambda: np.array([0, -1, 0]))
    ...
    ...     def __call__(self, colours):
    ...         return colours.rgb @ self.weights
    >>> Mix().replace(weights="1,-2,1").describe()
    {'step': 'Mix', 'weights': [1.0, -2.0, 1.0]}
    """

    name: ClassVar[str]
    choices: ClassVar[_Choices] = _Choices()
    """The steps of this stage, by name."""
    needs: ClassVar[tuple[Any, ...]] = ()
    """The channels that the step reads, as names or `Channel` steps. It may be a property."""
    _named_steps: ClassVar[dict[str, type[Any]]] = {}

    def __init_subclass__(cls, *, name: str | None = None) -> None:
        if Step in cls.__bases__:
            cls._named_steps = {}
        if "__eq__" not in vars(cls):  # or @dataclass would write its own, which fails on arrays
            cls.__eq__ = Step.__eq__  # type: ignore[method-assign]
            cls.__hash__ = vars(cls).get("__hash__", Step.__hash__)  # type: ignore[method-assign]
        cls.name = name or cls.__name__
        if name:
            _register(cls)

    def __post_init__(self) -> None:
        kind: type = type(self)
        for field, hint in _parameter_types(kind).items():
            value = getattr(self, field)
            try:
                object.__setattr__(self, field, converted(value, hint))
            except ValueError as error:
                raise OptionError(f"{self.name}: {field}={plain(value)!r} is not allowed; {error}") from None

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and _compared(self) == _compared(other)

    def __hash__(self) -> int:
        return hash(_compared(self))

    def _check_order(self, low: str, high: str) -> None:
        """Refuse a pair of parameters that bound a range the wrong way round."""
        if getattr(self, low) >= getattr(self, high):
            raise OptionError(f"{self.name}: {high} must be above {low}")

    @classmethod
    def named(cls, name: str) -> Self:
        """Find a step of this stage, among the built-in ones and those of plug-ins.

        Parameters
        ----------
        name : str

        Returns
        -------
        Step
            With its default parameters.

        Examples
        --------
        >>> from trackrppg.pulse import Extractor
        >>> Extractor.named("green")
        Green()
        """
        if name not in cls._named_steps and name not in cls.choices:
            plugins.load_installed()
        if name not in cls._named_steps:
            raise unknown_choice("step", name, cls.choices)
        lacking = [field for field, value in defaults(cls._named_steps[name]).items() if value is ...]
        if lacking:
            raise OptionError(f"{name}: to be chosen by name it needs a default for {', '.join(lacking)}")
        step: Self = cls._named_steps[name]()
        return step

    def parameters(self) -> dict[str, Any]:
        """Give every parameter.

        Returns
        -------
        dict
            Their values, by name.
        """
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def replace(self, /, **parameters: Any) -> Self:
        """Make a copy with some parameters changed.

        Parameters
        ----------
        **parameters
            New values, or their text.

        Returns
        -------
        Step
        """
        for field in parameters.keys() - self.parameters().keys():
            raise unknown_choice(f"parameter of {self.name}", field, self.parameters())
        return dataclasses.replace(self, **parameters)

    def explain(self, *given: Any, **options: Any) -> Arrays:
        """Work out again what the step works out on the way, and hand it back. By default that is nothing.

        It is called only if an explanation is asked for, and the arrays go into `Result.explanation`.

        Parameters
        ----------
        *given, **options
            What the step itself is called with. A tracker gets an iterator of one block's `Sighting`.

        Returns
        -------
        dict of arrays
        """
        return {}

    def draw(self, found: Arrays, sheet: Any) -> None:
        """Draw what `explain` gave. By default each array gets a plain plot.

        Parameters
        ----------
        found : dict of arrays
        sheet : trackrppg.report.Sheet
            Makes the figures, and paints on the face.
        """
        sheet.arrays(found)

    def describe(self) -> dict[str, Any]:
        """Give the step's name and parameters, ready for JSON.

        Returns
        -------
        dict
            The name is under ``"step"``. Paths are strings, and arrays are nested lists.
        """
        return {"step": self.name} | {field: plain(value) for field, value in self.parameters().items()}


def defaults(step: type[Step]) -> dict[str, Any]:
    """Each parameter's default, or ``...`` if it has none."""
    found = {}
    for field in dataclasses.fields(step):
        if field.default_factory is not dataclasses.MISSING:
            found[field.name] = field.default_factory()
        elif field.init:
            found[field.name] = ... if field.default is dataclasses.MISSING else field.default
    return found


def _register(step: type[Step]) -> None:
    """Enter a step under its name. Only the same definition, run again as in a notebook, may replace it."""
    taken = step._named_steps.get(step.name, step)
    if _origin(taken) != _origin(step):
        owner = getattr(sys.modules.get(taken.__module__), "__file__", taken.__module__)
        raise OptionError(
            f"{step.__name__}: the name {step.name!r} is taken by {taken.__name__} in {owner}; choose another"
        )
    if step.__module__.startswith("trackrppg."):
        step._named_steps[step.name] = step
    else:
        plugins.add(step._named_steps, step.name, step, check=functools.partial(_require_dataclass, step))


def _compared(step: Any) -> tuple[Any, ...]:
    return tuple(comparable(getattr(step, field.name)) for field in dataclasses.fields(step) if field.compare)


def _require_dataclass(step: type) -> None:
    if "__dataclass_fields__" not in vars(step):
        raise OptionError(
            f"{step.__name__} is not a dataclass; write @dataclass(frozen=True, kw_only=True) above it"
        )


@functools.cache
def _parameter_types(step: type[Step]) -> dict[str, Any]:
    """Each parameter's annotation. A class that lacks @dataclass would lose its own, and is refused."""
    hints = typing.get_type_hints(step, include_extras=True)
    fields = [field.name for field in dataclasses.fields(step)]
    for base in step.__mro__:
        if issubclass(base, Step):
            annotated = [
                name for name in inspect.get_annotations(base) if not _is_class_variable(hints[name])
            ]
            if annotated or vars(base).keys() & fields:
                _require_dataclass(base)
    return {field: hints[field] for field in fields}


def _is_class_variable(hint: Any) -> bool:
    return ClassVar in (hint, typing.get_origin(hint))
