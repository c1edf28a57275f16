"""Extractors whose pulse comes from a network that watches the face, not from the regions' colours."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np

from trackrppg._core.arrays import FloatArray
from trackrppg.channels.base import Channel
from trackrppg.channels.crops import CropBox, Crops
from trackrppg.networks.waveforms import NetworkWaveform, OnnxWaveform, Overlap
from trackrppg.pulse.base import Extractor
from trackrppg.regions.colours import Colours


@dataclass(frozen=True, kw_only=True)
class VideoExtractor(Extractor):
    """An extractor that has the front end run a video network. Every region gets the same pulse.

    Parameters
    ----------
    weights : path, optional
        By default, the file from ``trackrppg fetch``.
    box : {"tracked", "fixed", "redetected"}
        The crops follow the face, stay on its box in the first frame, or get a new box every 30 frames.
        rPPG-Toolbox's are fixed for PhysNet, and redetected for FactorizePhys.
    overlap : float
        The share of a chunk that is cross-faded with the next. The Toolbox's is 0.
    keep_crops : bool
        Store 72 x 72 pictures of the face in the traces, to see what the network is shown.
    """

    weights: Path | None = None
    box: CropBox = "tracked"
    overlap: Overlap = 0.1
    keep_crops: bool = False

    @property
    def waveform(self) -> NetworkWaveform:
        """The channel in which the front end leaves the network's pulse."""
        return self._waveform_of(self.name)

    @property
    def needs(self) -> tuple[Channel, ...]:  # type: ignore[override]
        """The network's waveform, and the crops if they are to be kept."""
        return (self.waveform, *[Crops(box=self.box, keep=True)] * self.keep_crops)

    def check(self) -> None:
        self.waveform.network()

    def training_sets(self) -> tuple[str, ...]:
        """Say what the network was trained on, so that `evaluate` can warn if it is scored on the same.

        Returns
        -------
        tuple of str
            The names of the datasets; none if they are not known.
        """
        return self.waveform.training_sets()

    def __call__(self, colours: Colours) -> FloatArray:
        return np.repeat(colours.channels[self.waveform.name][:, None], colours.rgb.shape[1], axis=1)

    def _waveform_of(self, network: str) -> NetworkWaveform:
        return NetworkWaveform.named(network).replace(
            weights=self.weights, box=self.box, overlap=self.overlap
        )


@dataclass(frozen=True, kw_only=True)
class FactorizePhys(VideoExtractor, name="factorizephys"):
    """FactorizePhys, a small 3-D convolutional network, with weights from rPPG-Toolbox.

    References
    ----------
    Joshi, Agaian and Cho, NeurIPS 2024.

    Examples
    --------
    With other weights, on a box that stays where it was in the first frame:

    >>> from trackrppg import get_method
    >>> method = get_method("factorizephys").replace(extractor=FactorizePhys(weights="mine.pth", box="fixed"))
    >>> method.extractor.box
    'fixed'
    """


@dataclass(frozen=True, kw_only=True)
class PhysNet(VideoExtractor, name="physnet"):
    """PhysNet, a 3-D convolutional encoder and decoder, with weights from rPPG-Toolbox.

    References
    ----------
    Yu, Li and Zhao, BMVC 2019.

    Examples
    --------
    With other weights, on a box that stays where it was in the first frame:

    >>> from trackrppg import get_method
    >>> method = get_method("physnet").replace(extractor=PhysNet(weights="mine.pth", box="fixed"))
    >>> method.extractor.box
    'fixed'
    """


@dataclass(frozen=True, kw_only=True)
class Onnx(VideoExtractor, name="onnx"):
    """Any video network, from an ONNX file and a description of its input and output.

    Parameters
    ----------
    weights : path
        The ONNX file.
    description : path, optional
        A JSON file; by default the one of the same name beside it.

    Examples
    --------
    >>> from trackrppg import get_method
    >>> network = Onnx(weights="mine.onnx", description="mine.json")
    >>> get_method("physnet").replace(extractor=network, name="mine").extractor.name
    'onnx'
    """

    needs_colour: ClassVar = False
    description: Path | None = None

    @property
    def waveform(self) -> NetworkWaveform:
        """The channel in which the front end leaves the network's pulse."""
        return OnnxWaveform(
            weights=self.weights, description=self.description, box=self.box, overlap=self.overlap
        )
