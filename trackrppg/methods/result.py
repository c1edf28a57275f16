"""What a method found, and the files that hold it."""

import dataclasses
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from trackrppg._core.arrays import Arrays
from trackrppg._core.errors import unknown_choice
from trackrppg._core.files import PathLike
from trackrppg._core.notebook import html_table, plotted
from trackrppg._io.outputs import Destination
from trackrppg._io.records import RUN
from trackrppg._version import __version__
from trackrppg.fusion import Fused
from trackrppg.methods import people
from trackrppg.methods.method import Method
from trackrppg.methods.rates import Rates
from trackrppg.methods.saved import VARIABILITY, read_result, write_tables
from trackrppg.quality import Beats
from trackrppg.rate import Pulse
from trackrppg.regions import RegionTraces, Signals

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from trackrppg.datasets import Reference


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """Everything that one method found of the subject of one video.

    Attributes
    ----------
    method : Method
    rates : Rates
    pulse : Pulse
        The waveform: ``pulse.time_s`` and ``pulse.values``.
    beats : Beats
        Beat times and their variability, only where the signal supports them.
    traces : RegionTraces
    signals : Signals
        The traces on the time axis of `pulse`.
    fused : Fused
        The pulse matrix, with each region's weight and mask, on that axis.
    reasons : tuple of str
        For each stretch of rates that are not reliable, its times and its leading cause.
    warnings : tuple of str
    others : dict
        If other people take the subject's place, as after a cut: the `Rates` of each, by their number.
    explanation : dict
        Empty unless it was asked for. For each stage, such as ``"fusion"`` or ``"post.butterworth"``, the
        named arrays that were worked out there. It is not saved.

    Examples
    --------
    >>> from trackrppg import estimate
    >>> estimate("traces.npz").save("results")
    >>> result = Result.load("results")
    >>> round(result.bpm), result.reliable, result.rates.time_s.round(1).tolist()
    (72, True, [5.0, 6.0])
    """

    method: Method
    rates: Rates
    pulse: Pulse
    beats: Beats
    traces: RegionTraces
    signals: Signals
    fused: Fused
    reasons: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    others: dict[int, Rates] = dataclasses.field(default_factory=dict)
    explanation: dict[str, Arrays] = dataclasses.field(default_factory=dict)

    @property
    def person(self) -> int:
        """The subject's number among the people of the video."""
        return self.traces.people[0]

    @property
    def reliable(self) -> bool:
        """Whether `bpm` can be trusted: at least half of the whole windows are reliable."""
        return self.rates.mostly_reliable

    @property
    def bpm(self) -> float:
        """The mean rate of the reliable windows if `reliable`; NaN if there is no rate.

        Otherwise it is only a guess: the mean of the windows near the rate that most confidence lies on.
        Windows at 75 and at 150 bpm thus give one of the two, never a rate between them.
        """
        return self.rates.mean_bpm

    def summary(self) -> dict[str, Any]:
        """Give the content of ``summary.json``.

        Returns
        -------
        dict
        """
        return {
            "format_version": RUN.version,
            "trackrppg_version": __version__,
            "source": self.traces.info.get("source"),
            "duration_s": _rounded(self.traces.duration_s),
            "person": self.person,
            "bpm": _rounded(self.bpm),
            "reliable": self.reliable,
            "reliable_share": _rounded(float(self.rates.reliable.mean())),
            "windows": len(self.rates.bpm),
            "reliable_windows": int(self.rates.reliable.sum()),
            "reasons": list(self.reasons),
            "warnings": list(self.warnings),
            "window_s": _rounded(self.rates.window_s),
            "beats": len(self.beats.time_s),
            "beats_after_gap": (np.flatnonzero(np.isnan(self.beats.ibi_ms[1:])) + 1).tolist(),
            "mean_ibi_ms": _rounded(self.beats.mean_ibi_ms),
            **{name: _rounded(getattr(self.beats, name)) for name in VARIABILITY},
            "others": [
                {"person": person, "bpm": _rounded(rates.mean_bpm), "reliable": rates.mostly_reliable}
                for person, rates in self.others.items()
            ],
            "method": self.method.describe(),
            "traces": self.traces.info,
        }

    def to_dataframe(self, table: str = "rates") -> "pd.DataFrame":
        """Give the rates, the waveform or the beats as a table.

        Parameters
        ----------
        table : {"rates", "pulse", "beats"}

        Returns
        -------
        DataFrame
            The columns of that CSV file, unrounded.
        """
        import pandas as pd

        tables = {
            "rates": people.rates_table(self.rates, self.person, self.others),
            "pulse": {"time_s": self.pulse.time_s, "pulse": self.pulse.values},
            "beats": {"time_s": self.beats.time_s, "ibi_ms": self.beats.ibi_ms},
        }
        if table not in tables:
            raise unknown_choice("table", table, tables)
        return pd.DataFrame(tables[table], copy=True)

    def plot(self, *, reference: "Reference | ArrayLike | None" = None) -> "Figure":
        """Draw the rate over time with its interval, and below it the pulse with its beats.

        Parameters
        ----------
        reference : Reference or array, optional
            A contact sensor's recording, or the true beat times in seconds.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and so does ``pyplot.show()``.
        """
        return plotted("result_figure", self, reference=reference)

    @classmethod
    def load(cls, folder: PathLike) -> Self:
        """Read the folder of `save` or of ``trackrppg run``, from any release.

        Parameters
        ----------
        folder : path

        Returns
        -------
        Result
            The stored rates, pulse and beats, at the precision of their files. `fused` is not stored, and
            is computed from the traces when it is first read.

        Raises
        ------
        InputError
            If a file is missing, damaged, or from another run or a later release.
        """
        return cls(**read_result(Path(folder)))

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write rates.csv, pulse.csv, beats.csv, summary.json and traces.npz, together.

        Parameters
        ----------
        folder : path
        overwrite : bool
            Also replace the results of another video, and files that were not written as results.

        Raises
        ------
        InputError
            If something would be lost that `overwrite` does not give up.
        """
        destination = Destination(
            Path(folder),
            RUN,
            source_ids=[self.traces.source_id],
            overwrite=overwrite,
            person=self.method.face.index,
        )
        destination.check()
        with destination.staged(self.summary()) as scratch:
            write_tables(self, scratch)

    def __repr__(self) -> str:
        rate = "no rate" if math.isnan(self.bpm) else f"{self.bpm:.1f} bpm"
        return f"<Result: {rate}, {'' if self.reliable else 'not '}reliable, {self.method.name}>"

    def _repr_html_(self) -> str:
        cells = {
            "Rate (bpm)" if self.reliable else "Guess (bpm)": self.bpm,
            "Reliable windows": f"{self.rates.reliable.sum()} of {len(self.rates.bpm)}",
            "Length (s)": self.traces.duration_s,
            "Beats": len(self.beats.time_s),
            "SDNN (ms)": self.beats.sdnn_ms,
            "RMSSD (ms)": self.beats.rmssd_ms,
        }
        notes = (*self.reasons, *self.warnings)
        return html_table(repr(self)[1:-1], list(cells), [list(cells.values())], notes)


def _rounded(value: float) -> float | None:
    return round(value, 3) if math.isfinite(value) else None
