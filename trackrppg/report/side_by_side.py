"""One page with several methods' results for one video."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from trackrppg._core.arrays import FloatArray
from trackrppg._core.errors import OptionError
from trackrppg._core.files import PathLike, write_text
from trackrppg.datasets import Reference
from trackrppg.methods import Rates, Result
from trackrppg.report import timelines
from trackrppg.report.charts import Chart
from trackrppg.report.html import render
from trackrppg.report.page import portrait_uri, video_name
from trackrppg.report.palette import FULL_USE, METHOD_COLOURS, USE_SCALE

_WAVE_S = 8.0
_PORTRAIT_PX = 360


@dataclasses.dataclass(frozen=True)
class Column:
    """What the page shows of one result, which need not be kept meanwhile."""

    video: str
    method: str
    rates: Rates
    true_bpm: FloatArray
    portrait: str | None
    charts: list[Chart]
    notes: tuple[str, ...]
    report: str = ""
    """The path to its own report from the page, if it has one."""

    @property
    def mae_bpm(self) -> float | None:
        """Over the windows that have a rate and a reference."""
        error_bpm = np.abs(self.rates.bpm - self.true_bpm)
        return float(np.nanmean(error_bpm)) if np.isfinite(error_bpm).any() else None


def column_of(result: Result, reference: Reference | None) -> Column:
    """The waveform is of the middle of the video, so that it is the same stretch for every method."""
    count, length = len(result.pulse.values), round(_WAVE_S * result.pulse.fs_hz)
    start = max((count - length) // 2, 0)
    waveform = timelines.waveform_chart(result, reference, slice(start, start + length))
    return Column(
        video=video_name(result),
        method=result.method.name,
        rates=result.rates,
        true_bpm=timelines.reference_rates(result, reference),
        portrait=portrait_uri(result, show_face=False, size_px=_PORTRAIT_PX),
        charts=[waveform, timelines.spectrogram_chart(result), timelines.confidence_chart(result)],
        notes=tuple(dict.fromkeys([*result.reasons, *result.warnings])),
    )


def write_side_by_side(
    results: Iterable[Result], path: PathLike, *, reference: Reference | ArrayLike | None = None
) -> None:
    """Write one self-contained HTML page that sets several methods' results for one video side by side.

    Parameters
    ----------
    results : iterable of Result
    path : path
    reference : Reference or array of beat times in s, optional

    Examples
    --------
    >>> import tempfile, trackrppg
    >>> rgb = np.random.default_rng(0).normal(120, 1, (300, 3))
    >>> traces = trackrppg.RegionTraces.from_arrays(rgb, time_s=np.arange(300) / 30)
    >>> results = [trackrppg.estimate(traces, name) for name in ("pos-ola", "chrom-ola")]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_side_by_side(results, f"{folder}/methods.html")
    """
    if reference is not None and not isinstance(reference, Reference):
        reference = Reference.from_beats(reference)
    write_columns([column_of(result, reference) for result in results], path)


def write_columns(
    columns: Sequence[Column], path: PathLike, failures: Sequence[tuple[str, str]] = ()
) -> None:
    """Write the page. `failures` are the names of the methods that gave no result, and why."""
    if not columns:
        raise OptionError("there is no result to show")
    colours = [METHOD_COLOURS[number % len(METHOD_COLOURS)] for number in range(len(columns))]
    context: dict[str, Any] = {"columns": columns, "colours": colours, "failures": failures}
    scale = {"colours": USE_SCALE[::17].tolist(), "top": FULL_USE}
    write_text(path, render("side_by_side.html", rate=_rate_chart(columns), scale=scale, **context))


def _rate_chart(columns: Sequence[Column]) -> Chart:
    """Every method's rates: a bold line where they are reliable, and a thin one elsewhere."""
    known = np.concatenate([values for column in columns for values in (column.rates.bpm, column.true_bpm)])
    span_s = columns[0].charts[-1].x_range
    chart = Chart("Pulse rate (bpm)", span_s, timelines.rate_range(known), height_px=260, y_ticks=6)
    finest = min(columns, key=lambda column: (np.isnan(column.true_bpm).all(), column.rates.window_s))
    for number, column in enumerate(columns):
        rates = column.rates
        chart.line(*timelines.per_window(rates, rates.bpm), f"thin m{number}")
        chart.line(
            *timelines.per_window(rates, np.where(rates.reliable, rates.bpm, np.nan)), f"rate m{number}"
        )
    chart.line(*timelines.per_window(finest.rates, finest.true_bpm), "truth")
    return chart
