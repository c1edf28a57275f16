"""How far rates can be trusted, and the beats that a pulse supports."""

from trackrppg.quality.base import BeatDetector, Beats, Confidence, Judgement
from trackrppg.quality.beats import PosteriorBeats, TemplateBeats
from trackrppg.quality.posterior import Posterior

__all__ = [
    "BeatDetector",
    "Beats",
    "Confidence",
    "Judgement",
    "Posterior",
    "PosteriorBeats",
    "TemplateBeats",
]
