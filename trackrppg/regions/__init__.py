"""Dividing the face into regions, tracking them, and keeping their colours."""

from trackrppg.regions.colours import Colours
from trackrppg.regions.face_tracer import View
from trackrppg.regions.front_end import FrontEnd
from trackrppg.regions.layout import Layout
from trackrppg.regions.redetect import Redetect
from trackrppg.regions.region_points import RegionPoints
from trackrppg.regions.segment import Box, Grid, Segmenter, Watershed
from trackrppg.regions.signals import Signals
from trackrppg.regions.superpixels import CompactWatershed, Slic
from trackrppg.regions.tone import skin_tone, typology_angle_deg
from trackrppg.regions.tracer import Tracer
from trackrppg.regions.traces import Fate, RegionTraces
from trackrppg.regions.tracing import trace
from trackrppg.regions.tracking import Fixed, Placed, SharedPoints, Track, Tracker, WholeFace

__all__ = [
    "Box",
    "Colours",
    "CompactWatershed",
    "Fate",
    "Fixed",
    "FrontEnd",
    "Grid",
    "Layout",
    "Placed",
    "Redetect",
    "RegionPoints",
    "RegionTraces",
    "Segmenter",
    "SharedPoints",
    "Signals",
    "Slic",
    "Tracer",
    "Track",
    "Tracker",
    "View",
    "Watershed",
    "WholeFace",
    "skin_tone",
    "trace",
    "typology_angle_deg",
]
