"""The table of methods."""

from collections import Counter
from collections.abc import Iterable, Mapping
from types import MappingProxyType

from trackrppg.errors import OptionError, unknown_choice
from trackrppg.methods.baselines import BASELINES
from trackrppg.methods.liu import LIU
from trackrppg.methods.method import Method
from trackrppg.methods.robust import ROBUST
from trackrppg.methods.sandri import SANDRI
from trackrppg.methods.slapnicar import SLAPNICAR
from trackrppg.methods.unakafov import UNAKAFOV

DEFAULT_METHOD = "robust"

METHODS: Mapping[str, Method] = MappingProxyType(
    {method.name: method for method in (*ROBUST, *SANDRI, *LIU, *UNAKAFOV, *BASELINES, *SLAPNICAR)}
)
"""Every built-in method, by name."""


def get_method(method: str | Method) -> Method:
    """The built-in method with that name. A `Method` is returned as it is."""
    if isinstance(method, Method):
        return method
    if method not in METHODS:
        raise unknown_choice("method", method, METHODS)
    return METHODS[method]


def method_names(text: str) -> list[str]:
    """The names in a list such as ``pos, robust``."""
    return text.replace(",", " ").split()


def get_methods(methods: str | Method | Iterable[str | Method]) -> list[Method]:
    """Methods to be compared: one or more, with different names, and with the files that they need."""
    listed = method_names(methods) if isinstance(methods, str) else methods
    chosen = list(map(get_method, [listed] if isinstance(listed, Method) else listed))
    if not chosen:
        raise OptionError("name at least one method; `trackrppg methods` lists them")
    for name, count in Counter(method.name for method in chosen).items():
        if count > 1:
            raise OptionError(f"{count} methods are called {name!r}; list each once, under its own name")
    for method in chosen:
        method.skin.check()
        method.extractor.check()
    return chosen
