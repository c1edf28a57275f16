"""The table of methods, and the runner."""

from trackrppg.methods.areas import estimate_areas
from trackrppg.methods.method import Method
from trackrppg.methods.rates import Rates
from trackrppg.methods.result import Result
from trackrppg.methods.runner import estimate, estimate_people
from trackrppg.methods.stream import PulseStream, Reading
from trackrppg.methods.table import METHODS, get_method
from trackrppg.methods.unakafov import unakafov_method

__all__ = [
    "METHODS",
    "Method",
    "PulseStream",
    "Rates",
    "Reading",
    "Result",
    "estimate",
    "estimate_areas",
    "estimate_people",
    "get_method",
    "unakafov_method",
]
