"""The extractors that other toolkits offer, on one shared front end and one estimator."""

from trackrppg.methods.method import Method
from trackrppg.pulse import (
    Butterworth,
    ChromOla,
    Green,
    Ica,
    Lgi,
    Omit,
    Pbv,
    Pca,
    PosOla,
    SmoothnessPriors,
    SubspaceRotation,
)
from trackrppg.rate import Dft
from trackrppg.regions import Box, WholeFace

_BAND = Butterworth(order=3)
_POS_OLA = Method(
    name="pos-ola",
    summary="Wang's POS as published: the plane orthogonal to the skin, by overlap-add",
    paper="Wang et al. 2017",
    regions=Box(block_s=30),
    tracking=WholeFace(),
    extractor=PosOla(),
    post=(_BAND,),
    rate=Dft(),
)

BASELINES: tuple[Method, ...] = (
    _POS_OLA.replace(
        name="green-plain",
        summary="The green channel, with only a band-pass",
        paper="after rPPG-Toolbox's GREEN, Liu et al. 2023",
        extractor=Green(),
    ),
    _POS_OLA.replace(
        name="ica-plain",
        summary="The detrended colours' independent component with the clearest peak",
        paper="after rPPG-Toolbox's ICA, Liu et al. 2023",
        pre=(SmoothnessPriors(),),
        extractor=Ica(),
        per_window=True,
    ),
    _POS_OLA.replace(
        name="pca",
        summary="The principal component with the clearest peak",
        paper="Lewandowska et al. 2011",
        pre=(_BAND,),
        extractor=Pca(),
        post=(),
        per_window=True,
    ),
    _POS_OLA.replace(
        name="lgi",
        summary="Green, with the colours' first singular vector projected out",
        paper="Pilz et al. 2018",
        extractor=Lgi(),
        per_window=True,
    ),
    _POS_OLA.replace(
        name="pbv",
        summary="The colour mix that matches the blood-volume signature",
        paper="de Haan and van Leest 2014",
        extractor=Pbv(),
    ),
    _POS_OLA.replace(
        name="omit",
        summary="Green, with the first QR vector projected out",
        paper="Álvarez Casado and Bordallo López 2023",
        extractor=Omit(),
        per_window=True,
    ),
    _POS_OLA.replace(
        name="2sr",
        summary="The rotation of the skin pixels' subspace",
        paper="Wang et al. 2016",
        extractor=SubspaceRotation(),
    ),
    _POS_OLA,
    _POS_OLA.replace(
        name="chrom-ola",
        summary="De Haan's CHROM as published: chrominance, by overlap-add",
        paper="de Haan and Jeanne 2013",
        extractor=ChromOla(),
    ),
)
