"""Steps: the named, frozen, checked parameter sets that methods are made of."""

import dataclasses
import functools
import os
import typing
from typing import Annotated, Any, ClassVar, Self

import msgspec

from trackrppg.errors import OptionError, unknown_choice

_LARGE = 1e9  # bounds the numbers below, which also keeps NaN and infinity out

Number = Annotated[float, msgspec.Meta(ge=-_LARGE, le=_LARGE)]
Positive = Annotated[float, msgspec.Meta(ge=1 / _LARGE, le=_LARGE)]
"""Far enough from zero to be squared and divided by."""
NonNegative = Annotated[float, msgspec.Meta(ge=0, le=_LARGE)]
Fraction = Annotated[float, msgspec.Meta(ge=0, le=1)]
Count = Annotated[int, msgspec.Meta(ge=1, le=1_000_000)]
Whole = Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Step:
    """One interchangeable part of a method.

    Each stage has a base class that derives from this one. A step derives from its stage's class, is a
    frozen keyword-only dataclass whose fields are its parameters, and gives itself a name::

        @dataclass(frozen=True, kw_only=True)
        class Blue(Extractor, name="blue"):
            def __call__(self, colours): ...

    Parameters are checked against their annotations, and converted from text, when the step is made.
    """

    name: ClassVar[str]
    choices: ClassVar[dict[str, type[Any]]]
    """The steps of this stage, by name."""

    def __init_subclass__(cls, *, name: str | None = None) -> None:
        if Step in cls.__bases__:
            cls.choices = {}
        cls.name = name or cls.__name__
        if name:
            cls.choices[name] = cls

    def __post_init__(self) -> None:
        kind: type = type(self)
        for field, hint in _parameter_types(kind).items():
            value = _plain(getattr(self, field))
            if isinstance(value, str) and _takes_tuple(hint) and value.lower() != "none":
                value = [part.strip() for part in value.split(",") if part.strip()]
            elif isinstance(value, str) and value.lower() == "none" and type(None) in typing.get_args(hint):
                value = None
            try:
                object.__setattr__(self, field, msgspec.convert(value, hint, strict=False))
            except (msgspec.ValidationError, UnicodeError, OverflowError) as error:
                wanted = _literals(hint)
                reason = f"choose from: {', '.join(wanted)}" if wanted else str(error).replace("`", "")
                raise OptionError(f"{self.name}: {field}={value!r} is not allowed; {reason}") from None

    def _check_order(self, low: str, high: str) -> None:
        """Refuse a pair of parameters that bound a range the wrong way round."""
        if getattr(self, low) >= getattr(self, high):
            raise OptionError(f"{self.name}: {high} must be above {low}")

    @classmethod
    def named(cls, name: str) -> Self:
        """The step of this stage with that name, with its default parameters."""
        if name not in cls.choices:
            raise unknown_choice("step", name, cls.choices)
        step: Self = cls.choices[name]()
        return step

    def parameters(self) -> dict[str, Any]:
        """Every parameter, by name."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def replace(self, /, **parameters: Any) -> Self:
        """A copy with some parameters changed."""
        for field in parameters.keys() - self.parameters().keys():
            raise unknown_choice(f"parameter of {self.name}", field, self.parameters())
        return dataclasses.replace(self, **parameters)

    def describe(self) -> dict[str, Any]:
        """The step's name and parameters, ready for JSON."""
        return {"step": self.name, **self.parameters()}


@functools.cache
def _parameter_types(step: type[Step]) -> dict[str, Any]:
    hints = typing.get_type_hints(step, include_extras=True)
    return {field.name: hints[field.name] for field in dataclasses.fields(step)}


def _plain(value: Any) -> Any:
    """NumPy values and paths as the built-in types that msgspec knows."""
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _takes_tuple(hint: Any) -> bool:
    return typing.get_origin(hint) is tuple or any(map(_takes_tuple, typing.get_args(hint)))


def _literals(hint: Any) -> list[str]:
    return [str(item) for item in typing.get_args(hint)] if typing.get_origin(hint) is typing.Literal else []
