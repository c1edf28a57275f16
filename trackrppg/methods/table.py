"""The table of methods."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from types import MappingProxyType

from trackrppg._core import plugins
from trackrppg._core.errors import OptionError, TrackrppgError, unknown_choice
from trackrppg.methods.baselines import BASELINES
from trackrppg.methods.liu import LIU
from trackrppg.methods.method import Method
from trackrppg.methods.networks import NETWORKS
from trackrppg.methods.robust import ROBUST
from trackrppg.methods.sandri import SANDRI
from trackrppg.methods.slapnicar import SLAPNICAR
from trackrppg.methods.systems import SYSTEMS
from trackrppg.methods.unakafov import UNAKAFOV

DEFAULT_METHOD = "robust"
ALL = "all"
"""In a list of methods, this stands for every one that can run."""
_LOG = logging.getLogger(__name__)

_methods = {
    method.name: method
    for method in (*ROBUST, *SANDRI, *LIU, *UNAKAFOV, *BASELINES, *SYSTEMS, *SLAPNICAR, *NETWORKS)
}

METHODS: Mapping[str, Method] = MappingProxyType(_methods)
"""Every built-in method, and those of the plug-ins that have been loaded, by name."""


def get_method(method: str | Method) -> Method:
    """Find a method, among the built-in ones and those of plug-ins.

    Parameters
    ----------
    method : str or Method
        Its name, in any case. A `Method` is returned as it is.

    Returns
    -------
    Method

    Examples
    --------
    >>> get_method("hr-mrt").fusion.name
    'clustering'
    """
    plugins.load_installed()
    if isinstance(method, Method):
        return method
    if method in METHODS:
        return METHODS[method]
    for name in METHODS:
        if name.casefold() == str(method).casefold():
            return METHODS[name]
    raise unknown_choice("method", method, METHODS)


def register_method(method: Method) -> Method:
    """Make a method known by its name, to `get_method` and so to every command.

    Parameters
    ----------
    method : Method
        Its name must be free, and have no space, comma or colon. The same steps and parameters may be
        registered again.

    Returns
    -------
    Method
        The same one.

    Examples
    --------
    >>> mine = register_method(get_method("pos-ola").replace(rate="welch", name="pos-welch"))
    >>> get_method("pos-welch") is mine
    True
    """
    if not isinstance(method, Method):
        raise OptionError(f"only a Method can be registered, not {method!r}")
    if not re.fullmatch(r"[^\s,:]+", method.name):
        raise OptionError(f"{method.name!r} cannot be typed as a method's name; use no space, comma or colon")
    taken = next(
        (known for name, known in METHODS.items() if name.casefold() == method.name.casefold()), None
    )
    if method.name.casefold() == ALL or (taken is not None and taken.describe() != method.describe()):
        raise OptionError(f"the method name {method.name!r} is taken; choose another")
    if taken != method:
        plugins.add(_methods, method.name, method)
    return method


def method_names(text: str) -> list[str]:
    """The names in a list such as ``pos, robust``."""
    return text.replace(",", " ").split()


def expand_all(listed: Iterable[str | Method]) -> list[str | Method]:
    """The list with ``all`` replaced by each method that it does not name and that has what it needs."""
    listed = list(listed)
    names = [(item.name if isinstance(item, Method) else str(item)).casefold() for item in listed]
    if ALL not in names:
        return listed
    plugins.load_installed()
    others = [name for name in METHODS if name.casefold() not in names]
    lacking = [name for name in others if not _can_run(METHODS[name])]
    if lacking:
        _LOG.warning("`all` leaves out %s, for want of weights or a package.", ", ".join(lacking))
    place = names.index(ALL)
    return [*listed[:place], *(name for name in others if name not in lacking), *listed[place + 1 :]]


def _can_run(method: Method) -> bool:
    try:
        method.skin.check()
        method.extractor.check()
    except TrackrppgError:
        return False
    return True


def get_methods(methods: str | Method | Iterable[str | Method]) -> list[Method]:
    """Methods to be compared: one or more, with different names, and with the files that they need."""
    listed = method_names(methods) if isinstance(methods, str) else methods
    chosen = list(map(get_method, [listed] if isinstance(listed, Method) else expand_all(listed)))
    if not chosen:
        raise OptionError("name at least one method; `trackrppg methods` lists them")
    for name, count in Counter(method.name for method in chosen).items():
        if count > 1:
            raise OptionError(f"{count} methods are called {name!r}; list each once, under its own name")
    for method in chosen:
        method.skin.check()
        method.extractor.check()
    return chosen
