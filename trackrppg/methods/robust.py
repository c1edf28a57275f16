"""The default method."""

from trackrppg.face import Auto, VisibleSkin
from trackrppg.fusion import WithoutRivals
from trackrppg.methods.method import Method
from trackrppg.pulse import Adaptive, RemoveKeyframes, RemoveLight
from trackrppg.quality import PosteriorBeats
from trackrppg.rate import BeatModel
from trackrppg.regions import SharedPoints, Watershed

ROBUST = (
    Method(
        name="robust",
        summary="The default: tracked micro-regions, weighted and masked, with light and motion removed",
        face=Auto(),
        skin=VisibleSkin(),
        regions=Watershed(spacing=0.08, smoothing_radius=2, min_skin=0.6),
        tracking=SharedPoints(),
        pre=(RemoveLight(), RemoveKeyframes()),
        extractor=Adaptive(),
        fusion=WithoutRivals(),
        rate=BeatModel(),
        beats=PosteriorBeats(),
    ),
)
