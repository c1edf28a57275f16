"""Every public function and class says what it takes and what it returns, in numpydoc's sections.

Those that a user calls also show an example, which pytest runs as a doctest.
"""

import dataclasses
import doctest
import importlib
import inspect
import pkgutil
import re

import pytest

import trackrppg
from trackrppg.steps import Step

PARTS = [
    f"trackrppg.{part.name}"
    for part in pkgutil.iter_modules(trackrppg.__path__)
    if part.ispkg and part.name != "_study"
]
PACKAGES = ["trackrppg", "trackrppg.steps", *PARTS]


def entries(thing, *titles):
    """The names that head the entries of those sections of a docstring."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(thing.__doc__ or "") + "\n", flags=re.M)
    text = "".join(body for title, body in zip(parts[::2], parts[1::2], strict=True) if title in titles)
    heads = [line.partition(" :")[0] for line in text.splitlines() if line[:1].strip()]
    return {name.strip(" *\\") for head in heads for name in head.split(",")}


def function_faults(function):
    signature = inspect.signature(function)
    taken, described = signature.parameters.keys() - {"self", "cls"}, entries(function, "Parameters")
    described |= entries(function, "Other Parameters")
    if not function.__doc__:
        yield "has no docstring"
    if taken != described:
        yield f"Parameters and the signature differ in {sorted(taken ^ described)}"
    if signature.return_annotation is not None and not entries(function, "Returns", "Yields"):
        yield "has no Returns"


def class_faults(cls):
    if not cls.__doc__ or cls.__doc__.startswith(f"{cls.__name__}("):
        yield "has no docstring"
    if not dataclasses.is_dataclass(cls) and "__init__" not in vars(cls):
        return
    taken = {name for name in inspect.signature(cls).parameters if name[0] != "_"}
    sections = ("Parameters", "Other Parameters", "Attributes")
    described = {name for base in cls.__mro__ for name in entries(base, *sections)}
    if dataclasses.is_dataclass(cls):
        taken &= {field.name for field in dataclasses.fields(cls)}
    if lacking := taken - described:
        yield f"does not describe {sorted(lacking)}"
    if unknown := entries(cls, "Parameters") - inspect.signature(cls).parameters.keys():
        yield f"describes {sorted(unknown)}, which it does not take"


def own_methods(cls):
    """The public methods that are first defined in this class. An override has its base's contract."""
    for name, member in vars(cls).items():
        function = getattr(member, "__func__", member)
        is_new = not any(name in vars(base) for base in cls.__mro__[1:])
        if inspect.isfunction(function) and is_new and (name[0] != "_" or name == "__call__"):
            yield name, function


def faults(thing):
    if inspect.isfunction(thing):
        yield from (f"{thing.__module__}.{thing.__name__} {fault}" for fault in function_faults(thing))
    elif inspect.isclass(thing) and thing.__module__.startswith("trackrppg"):
        yield from (f"{thing.__module__}.{thing.__name__} {fault}" for fault in class_faults(thing))
        for base in thing.__mro__:
            for name, method in own_methods(base) if base.__module__.startswith("trackrppg") else ():
                yield from (f"{base.__module__}.{base.__name__}.{name} {f}" for f in function_faults(method))


def is_called_by_users(thing):
    """Functions, steps that can be chosen by name, and classes that are made from `Parameters`.

    That leaves errors, records that only have `Attributes`, and the bases that the guide to extending shows.
    """
    if not inspect.isclass(thing):
        return inspect.isfunction(thing)
    if issubclass(thing, Step):
        return thing in getattr(thing, "choices", {}).values()
    return bool(entries(thing, "Parameters")) and not thing.__subclasses__()


def has_example(thing):
    """Whether it has an example, and no part of that is skipped."""
    examples = doctest.DocTestParser().get_examples(thing.__doc__ or "")
    return bool(examples) and not any(example.options.get(doctest.SKIP) for example in examples)


def test_a_docstring_that_has_fallen_behind_is_found():
    def scale(values, gain) -> float:
        """Scale.

        Parameters
        ----------
        values, factor : float
        """

    assert list(function_faults(scale)) == [
        "Parameters and the signature differ in ['factor', 'gain']",
        "has no Returns",
    ]


@pytest.mark.parametrize("package", PACKAGES)
def test_public_names_are_documented_in_full(package):
    module = importlib.import_module(package)
    found = {fault for name in getattr(module, "__all__", []) for fault in faults(getattr(module, name))}
    assert not found, "\n".join(sorted(found))


@pytest.mark.parametrize("package", PACKAGES)
def test_what_users_call_has_an_example_that_runs(package):
    module = importlib.import_module(package)
    public = {name: getattr(module, name) for name in getattr(module, "__all__", [])}
    assert not [
        name for name, thing in public.items() if is_called_by_users(thing) and not has_example(thing)
    ]
