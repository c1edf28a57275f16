"""What else a rhythm in a pulse signal can be: a machine's line, or shading that moves with the head."""

from trackrppg.pulse.rivals.base import Rival
from trackrppg.pulse.rivals.search import find_rivals

__all__ = ["Rival", "find_rivals"]
