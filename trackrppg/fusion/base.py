"""What a fusion step is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from trackrppg._core.arrays import BoolArray, FloatArray
from trackrppg.pulse.rivals import Rival
from trackrppg.regions.signals import Colours, Signals
from trackrppg.steps import Step

Extract = Callable[[Colours], FloatArray]
"""The method's pre-filters and extractor: colours to an (n_samples, n_regions) pulse matrix."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Fused:
    """One pulse signal, and the account of which regions gave it.

    Attributes
    ----------
    pulse : (n_samples,) array
    matrix : (n_samples, n_regions) array
        Each region's own pulse signal.
    weights : (n_samples, n_regions) array
        Each region's share in the pulse: rows sum to one, or to zero where no region was used.
    masked : (n_samples, n_regions) array
        Valid samples that were set aside as disturbed.
    colours : Colours or None
        The one merged colour signal, if regions were merged before extraction. A method with
        ``per_window`` extracts each rate window anew from it.
    warnings : tuple of str
    rivals : tuple of Rival
        The rhythms that were weighed against a heart, if the fusion looks for any.
    """

    pulse: FloatArray
    matrix: FloatArray
    weights: FloatArray
    masked: BoolArray
    colours: Colours | None = None
    warnings: tuple[str, ...] = ()
    rivals: tuple[Rival, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Fusion(Step):
    """Makes one signal of many regions. It may extract the pulse before merging them, or after."""

    merges_colours: ClassVar[bool] = True
    """Whether it gives `Fused.colours`, without which a method cannot extract each window anew."""

    def __call__(self, signals: Signals, extract: Extract) -> Fused:
        """Merge the regions.

        Parameters
        ----------
        signals : Signals
        extract : callable
            The method's pre-filters and extractor: `Colours` to an (n_samples, n_regions) pulse matrix.

        Returns
        -------
        Fused
        """
        raise NotImplementedError

    def extracted_from(self, signals: Signals, extract: Extract) -> Colours:
        """Give the colours that the pulse is extracted from, to explain the filters and the extractor by.

        Parameters
        ----------
        signals : Signals
        extract : callable

        Returns
        -------
        Colours
        """
        merged = self(signals, extract).colours if self.merges_colours else None
        return merged or signals.colours
