from ._core.errors import InputError, MissingDependencyError, OptionError, TrackrppgError
from ._core.plugins import load_plugins
from ._version import __version__
from .methods import METHODS, Method, Result, estimate, estimate_areas, estimate_people, get_method
from .methods.table import register_method
from .regions import RegionTraces
from .steps import Step
from .video import Video

__all__ = [
    "METHODS",
    "InputError",
    "Method",
    "MissingDependencyError",
    "OptionError",
    "RegionTraces",
    "Result",
    "Step",
    "TrackrppgError",
    "Video",
    "__version__",
    "estimate",
    "estimate_areas",
    "estimate_people",
    "get_method",
    "load_plugins",
    "register_method",
]
