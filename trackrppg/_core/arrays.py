"""Array types, and arithmetic that every stage needs.

Time is the first axis everywhere, then regions, then colour in the order red, green, blue.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]
ComplexArray = NDArray[np.complexfloating[Any, Any]]
Arrays = dict[str, NDArray[Any]]
"""Arrays by their names."""
Image = NDArray[Any]
"""(height, width, 3) RGB or (height, width) grey; uint8, or float32 on the same 0-255 scale."""


def ratio(numerator: ArrayLike, denominator: ArrayLike, *, otherwise: float = 0.0) -> FloatArray:
    """Divide, giving `otherwise` where the denominator is zero, as it is for a flat signal."""
    top, bottom = np.asarray(numerator), np.asarray(denominator)
    out = np.full(np.broadcast_shapes(top.shape, bottom.shape), otherwise, np.result_type(top, bottom, 1.0))
    return np.divide(top, bottom, out=out, where=bottom != 0)


def standardise(signal: FloatArray) -> FloatArray:
    """Give each signal zero mean and unit variance along time. A flat one becomes zero."""
    centred = signal - signal.mean(axis=0)
    spread = centred.std(axis=0)
    # The spread of a constant is rounding error, not zero, and must not be blown up to one.
    flat = spread <= 1e-12 * np.abs(signal).max(axis=0)
    return ratio(centred, np.where(flat, 0, spread))


def runs(flags: BoolArray) -> list[slice]:
    """The stretches over which a one-dimensional mask is true."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [slice(int(start), int(stop)) for start, stop in edges.reshape(-1, 2)]
