"""Locating the face, and telling its skin from the rest."""

from trackrppg.face.areas import Area, facial_areas, get_areas
from trackrppg.face.auto import Auto
from trackrppg.face.base import Detection, FaceFinder
from trackrppg.face.cascade import Cascade, find_faces
from trackrppg.face.landmarks import Landmarks
from trackrppg.face.manual import UserBox, UserMask
from trackrppg.face.mediapipe_mesh import FaceMesh
from trackrppg.face.mesh import Mesh
from trackrppg.face.motion import Move
from trackrppg.face.skin import AllPixels, HsvSkin, LearnedSkin, MaskSkin, Patch, SkinModel, VisibleSkin
from trackrppg.face.tracklet import Face

__all__ = [
    "AllPixels",
    "Area",
    "Auto",
    "Cascade",
    "Detection",
    "Face",
    "FaceFinder",
    "FaceMesh",
    "HsvSkin",
    "Landmarks",
    "LearnedSkin",
    "MaskSkin",
    "Mesh",
    "Move",
    "Patch",
    "SkinModel",
    "UserBox",
    "UserMask",
    "VisibleSkin",
    "facial_areas",
    "find_faces",
    "get_areas",
]
