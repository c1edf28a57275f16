"""Extractors that run a trained network. PyTorch and ONNX Runtime are imported only when one runs."""

from trackrppg.networks.learned import CnnPos, LstmPos
from trackrppg.networks.pretrained import FactorizePhys, Onnx, PhysNet, VideoExtractor

__all__ = ["CnnPos", "FactorizePhys", "LstmPos", "Onnx", "PhysNet", "VideoExtractor"]
