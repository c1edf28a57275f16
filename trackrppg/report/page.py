"""The report of one video."""

import math
import re
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from trackrppg._core.arrays import FloatArray
from trackrppg._core.digests import content_id
from trackrppg._core.files import PathLike, write_text
from trackrppg._core.opencv import cv2
from trackrppg._io.paths import last_parts, private
from trackrppg.datasets import Reference
from trackrppg.heatmaps.maps import face_maps, region_outcomes
from trackrppg.methods import Result
from trackrppg.quality.base import RELIABLE
from trackrppg.quality.variability import FEWEST_INTERVALS, normal_intervals
from trackrppg.report import timelines
from trackrppg.report.face_charts import map_charts
from trackrppg.report.html import data_uri, render, tenths
from trackrppg.report.paint import portrait
from trackrppg.report.palette import FULL_USE, MASKED, USE_SCALE
from trackrppg.report.panels import OUTCOME_KEYS

_NAME_PARTS = 3
"""Of a path, enough for subject, condition and file."""


def write_report(
    result: Result, path: PathLike, *, show_face: bool = False, reference: Reference | ArrayLike | None = None
) -> None:
    """Write one self-contained HTML page about a result.

    Parameters
    ----------
    result : Result
        If it has an explanation, the page walks through the method's stages. Each of those figures is also
        written as PDF, SVG and PNG: for ``report.html``, into ``report-figures``.
    path : path
    show_face : bool
        Draw the regions on the subject's face. By default no picture from the video is shown.
    reference : Reference or array of beat times in s, optional
        The true pulse, to be shown beside the estimate.

    Examples
    --------
    >>> from trackrppg import estimate
    >>> from trackrppg.datasets import read_reference
    >>> write_report(estimate("traces.npz"), "report.html", reference=read_reference("ppg.csv"))
    """
    if reference is not None and not isinstance(reference, Reference):
        reference = Reference.from_beats(reference)
    true_bpm = timelines.reference_rates(result, reference)
    _remove_figures(Path(path))
    stages, figures = _stages(result, Path(path), reference, show_face=show_face)
    page = render(
        "report.html",
        result=result,
        name=video_name(result),
        has_rate=math.isfinite(result.bpm),
        duration=_clock(result.traces.duration_s),
        facts=_facts(result, true_bpm),
        reference=reference,
        rate=timelines.rate_chart(result, reference),
        confidence=timelines.confidence_chart(result),
        waveform=timelines.waveform_chart(result, reference),
        spectrogram=timelines.spectrogram_chart(result),
        matrix=timelines.matrix_charts(result),
        motion=timelines.motion_chart(result),
        outcomes=[(count, *OUTCOME_KEYS[name]) for name, count in region_outcomes(result).items()],
        settings=_settings(result),
        scale={"colours": USE_SCALE[::17].tolist(), "top": FULL_USE, "masked": MASKED},
        number=_number,
        reliable_from=RELIABLE,
        withheld=_withheld(result),
        stages=stages,
        figures=figures,
        **_places(result, reference, show_face=show_face),
    )
    write_text(path, page)


def _stages(
    result: Result, page: Path, reference: Reference | None, *, show_face: bool
) -> tuple[list[Any], str]:
    """The chapters of an explanation, and the name and digest of each file that they wrote."""
    if not result.explanation:
        return [], ""
    from trackrppg.report.explanation.walk import saved_stages  # Matplotlib is slow to load

    folder = _figure_folder(page)
    stages = saved_stages(result, folder, reference, show_face=show_face)
    stems = [saved.link.rpartition("/")[2] for stage in stages for _, _, saved in stage.figures]
    files = [folder / f"{stem}.{kind}" for stem in stems for kind in ("pdf", "svg", "png")]
    return stages, " ".join(f"{file.name}={content_id(file)}" for file in files)


def _figure_folder(page: Path) -> Path:
    return page.with_name(f"{page.stem}-figures")


def _remove_figures(page: Path) -> None:
    """Those of the page that is being replaced may show the face. Any that was edited stays."""
    text = page.read_text("utf-8", "replace") if page.is_file() else ""
    written = " ".join(re.findall(r'data-figures="([^"]*)"', text)).split()
    for file in _figure_folder(page).glob("*.*"):
        if f"{file.name}={content_id(file)}" in written:
            file.unlink()


def video_name(result: Result) -> str:
    """The end of the video's path, with a few of the folders above it if it was given without them."""
    source = str(result.traces.info.get("source") or "Traces")
    # A path in stored traces may have started from another folder, and lead to another video now.
    with suppress(OSError):
        if content_id(Path(source)) == result.traces.source_id:
            source = last_parts(source, _NAME_PARTS)
    return private(source)


def portrait_uri(result: Result, *, show_face: bool, size_px: int = 560) -> str | None:
    """The regions of one block on the face, as the ``src`` of an ``<img>``; None if they have no places."""
    picture = portrait(result, show_face=show_face, size_px=size_px)
    if picture is None:
        return None
    return data_uri(
        cv2.imencode(".jpg", picture[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, 90])[1].tobytes(), "jpeg"
    )


def _places(result: Result, reference: Reference | None, *, show_face: bool) -> dict[str, Any]:
    """The parts of the page that need to know where the regions lie."""
    picture = portrait_uri(result, show_face=show_face)
    places: dict[str, Any] = {"portrait": picture, "heatmaps": None, "areas": {}}
    if picture and result.signals.valid.shape[1] > 1:
        maps = face_maps(result, reference=reference)
        places["heatmaps"] = map_charts(maps)
        places["areas"] = maps.by_area()
    return places


def _facts(result: Result, true_bpm: FloatArray) -> dict[str, str]:
    """The figures under the verdict. One that is not known is left out."""
    rates, beats, facts = result.rates, result.beats, {}
    both = np.isfinite(true_bpm) & np.isfinite(rates.bpm)
    if np.isfinite(true_bpm).any():
        facts["Reference"] = f"{tenths(float(np.nanmean(true_bpm)))} bpm"
    if both.any():
        facts["Error (MAE)"] = f"{tenths(np.abs(rates.bpm - true_bpm)[both].mean())} bpm"
    if (bounded := both & np.isfinite(rates.low_bpm)).any():
        inside = (rates.low_bpm <= true_bpm) & (true_bpm <= rates.high_bpm)
        facts["Within interval"] = f"{inside.sum()} of {bounded.sum()}"
    if result.reliable and rates.reliable.sum() > 1:
        trusted = rates.bpm[rates.reliable]
        facts["Range (bpm)"] = f"{trusted.min():.0f}\N{EN DASH}{trusted.max():.0f}"
    if np.isfinite(rates.bpm).any():
        facts["Mean confidence"] = f"{rates.confidence[np.isfinite(rates.bpm)].mean():.2f}"
    if len(beats.time_s):
        facts["Beats found"] = str(len(beats.time_s))
    if math.isfinite(beats.mean_ibi_ms):
        facts["Mean interval"] = f"{beats.mean_ibi_ms:.0f} ms"
    for name, ms, low_ms, high_ms in [
        ("SDNN", beats.sdnn_ms, beats.sdnn_low_ms, beats.sdnn_high_ms),
        ("RMSSD", beats.rmssd_ms, beats.rmssd_low_ms, beats.rmssd_high_ms),
    ]:
        if math.isfinite(ms):
            bounds = f" ({low_ms:.0f}\N{EN DASH}{high_ms:.0f})" if math.isfinite(low_ms) else ""
            facts[name] = f"{ms:.0f} ms{bounds}"
    return facts


def _withheld(result: Result) -> dict[str, str]:
    """Why each measure of variability that is missing is so. Those with one reason share an entry."""
    beats, names = result.beats, defaultdict(list)
    normal_ms = normal_intervals(beats.ibi_ms)
    for name, ms, values_ms, unit in [
        ("SDNN", beats.sdnn_ms, normal_ms, "normal intervals"),
        ("RMSSD", beats.rmssd_ms, np.diff(normal_ms), "pairs of successive normal intervals"),
    ]:
        if math.isfinite(ms):
            continue
        if not result.rates.reliable.any():
            reason = "Beats are timed only where the rate is reliable, and here it is nowhere."
        elif not result.reliable:
            reason = "Under half of the windows are reliable, so their beats do not speak for the recording."
        elif not len(beats.time_s):
            reason = "The rate is known, but the waveform is too noisy to time single beats."
        elif (count := np.isfinite(values_ms).sum()) < FEWEST_INTERVALS:
            reason = f"It needs {FEWEST_INTERVALS} {unit}, and this recording gives {count}."
        else:
            reason = "The beats cannot be timed exactly enough: much of the variability would be noise."
        names[reason].append(name)
    return {" and ".join(some): reason for reason, some in names.items()}


def _number(value: float, spec: str) -> str:
    return "-" if math.isnan(value) else format(value, f"z{spec}")


def _settings(result: Result) -> list[tuple[str, str, str]]:
    """A row for each step: its stage, its name and its parameters."""
    described, rows = result.method.describe(), []
    if isinstance(traced := result.traces.info.get("front_end"), dict):
        # Stored traces were made by their own front end, whatever the method's is.
        described |= {stage: step for stage, step in traced.items() if isinstance(step, dict)}
    for stage, chosen in described.items():
        for step in chosen if isinstance(chosen, list) else [chosen]:
            if isinstance(step, dict):
                values = ", ".join(f"{key}={_short(value)}" for key, value in step.items() if key != "step")
                rows.append((stage, str(step.get("step")), values))
    return [*rows, ("per_window", str(result.method.per_window).lower(), "")]


def _short(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s".removesuffix(" 0 s") if seconds >= 120 else f"{seconds:.0f} s"
