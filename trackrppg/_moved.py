"""Import paths of earlier releases, which lead to where their code lives now."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from operator import attrgetter
from types import ModuleType
from typing import Any

MOVED_MODULES = {
    "datasets.simulator": "simulator",
    "datasets.simulator.clip": "simulator.clip",
    "datasets.simulator.geometry": "simulator.geometry",
    "datasets.simulator.portrait": "simulator.portrait",
    "datasets.simulator.props": "simulator.props",
    "datasets.simulator.scene": "simulator.scene",
    "datasets.simulator.surface": "simulator.surface",
    "datasets.simulator.timeline": "simulator.timeline",
    "datasets.simulator.writing": "simulator.writing",
    "evaluation.areas": "heatmaps.areas",
    "evaluation.heatmap_study": "heatmaps.study",
    "evaluation.maps": "heatmaps.maps",
    "evaluation.region_pulse": "heatmaps.region_pulse",
    "evaluation.training": "training",
    "pulse.jade": "dsp.jade",
    "pulse.learned": "networks.learned",
    "pulse.local": "dsp.local",
    "pulse.morlet": "dsp.morlet",
    "pulse.networks": "networks.enhancers",
    "pulse.spectrum": "dsp.spectrum",
    "pulse.weights": "networks.weights",
    "pulse.windows": "dsp.windows",
    "rate.beats": "quality.beats",
    "rate.reasons": "quality.reasons",
    "regions.light": "channels.light",
}
"""A released module, and the module that took its place."""


class MovedModules:
    """An import hook that answers for the paths in `MOVED_MODULES`, and for no others."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        if package != "trackrppg" or rest not in MOVED_MODULES:
            return None
        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = _successor(module.__name__)


def moved_names(module: str, **homes: str) -> Callable[[str], Any]:
    """Make a ``__getattr__`` that serves names which have left a module, without importing them early.

    Parameters
    ----------
    module : str
        The ``__name__`` of the module that they left.
    **homes : str
        For each name its present module, such as ``"heatmaps"``, or ``"module:new_name"``.

    Returns
    -------
    callable
    """

    def find(name: str) -> Any:
        if name in homes:
            home, _, new_name = homes[name].partition(":")
            return attrgetter(new_name or name)(import_module(f"trackrppg.{home}"))
        if f"{module}.{name}".removeprefix("trackrppg.") in MOVED_MODULES:
            return _successor(f"{module}.{name}")
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


def _successor(name: str) -> ModuleType:
    return import_module("trackrppg." + MOVED_MODULES[name.removeprefix("trackrppg.")])
