"""Maps of the face: where the pulse was, and which skin a method used."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from trackrppg._core.arrays import BoolArray, ComplexArray, FloatArray, ratio
from trackrppg._core.errors import InputError
from trackrppg._core.limits import MIN_DURATION_S
from trackrppg._core.notebook import html_table, plotted
from trackrppg.datasets import Reference
from trackrppg.dsp.spectrum import snr_db
from trackrppg.face.areas import Areas, facial_areas, get_areas
from trackrppg.heatmaps.region_pulse import (
    ColourWaves,
    blood_signature,
    colour_waves,
    own_phase,
    share_in_view,
)
from trackrppg.methods import Result
from trackrppg.regions.front_end import finds_faces
from trackrppg.regions.traces import Fate, RegionTraces

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

MAPS = ("seen", "chosen", "weight", "masked", "snr_db", "amplitude_pct", "phase_deg", "amplitude_error_pct")
OUTCOMES = ("used", "fusion", "tracking", "skin")
_STRETCH_S = 10.0
_LEAST_VALID = 0.6
"""A region that was seen for less of a stretch than this is not measured in it."""
_LEAST_SEEN = 0.1
"""A place that was seen for less of the best-seen place's time has so few samples that they are noise."""
_LEAST_OF_AREA = 0.05
"""An area of which less was seen has no values: that is the rim of its neighbours' regions."""
_SIGNIFICANT = 3.0
"""Noise alone gives an amplitude of this many times its error at about one place in a thousand."""
_LEAST_PULSING = 0.25
"""An area has a phase if this share of what was seen of it shows a pulse."""


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FaceMaps:
    """Maps in the common face frame. Each is a (96, 96) array that is NaN where nothing is known.

    Make them with `face_maps`, and average them with `mean`.

    Attributes
    ----------
    seen : array
        The share of the face's time in which a tracked region covered the place.
    chosen : array
        The share of the face's time in which the place counted towards the pulse.
    weight : array
        How much a pixel here counted, over the face's time; a plain mean of the tracked skin gives 1. Like
        `chosen`, it falls with `seen`. `while_seen` takes that out.
    masked : array
        The share of the seen time in which it was set aside as disturbed.
    snr_db : array
        The signal-to-noise ratio of the method's pulse signal in the region there.
    amplitude_pct, amplitude_error_pct : array
        The amplitude of the pulse's fundamental in percent of green, and what noise alone would give.
        They and the phase are NaN everywhere if the pulse of the face as a whole is lost in noise.
    phase_deg : array
        The delay of that wave behind the face as a whole; 360 is one beat.
    regions : dict
        The mean number of regions in a block that were ``used``, left out by the ``fusion`` step, lost in
        ``tracking``, or dropped by the ``skin`` rule.
    videos, referenced : int
        How many videos the maps hold, and how many of them had a reference.
    shifted : int
        How many of those references were moved to fit their video, or are out of step with it.
    is_face : bool
        False if the frame is a box or mask of the user's, which has no facial areas.
    """

    seen: FloatArray
    chosen: FloatArray
    weight: FloatArray
    masked: FloatArray
    snr_db: FloatArray
    amplitude_pct: FloatArray
    amplitude_error_pct: FloatArray
    phase_deg: FloatArray
    regions: dict[str, float]
    videos: int = 1
    referenced: int = 0
    shifted: int = 0
    is_face: bool = True

    @property
    def has_pulse(self) -> BoolArray:
        """Where the amplitude stands clear of its error. Elsewhere the phase is that of noise."""
        return self.amplitude_pct >= _SIGNIFICANT * self.amplitude_error_pct

    @property
    def is_well_seen(self) -> BoolArray:
        """Where the face was seen for at least a tenth as long as at its best-seen place."""
        return self.seen >= _LEAST_SEEN * np.nan_to_num(self.seen).max()

    def while_seen(self, name: str) -> FloatArray:
        """Give a map over the time in which each place was seen, so that hidden skin does not count as 0.

        Parameters
        ----------
        name : str
            Of a map. Only ``chosen`` and ``weight`` change; the others are over that time already.

        Returns
        -------
        (96, 96) array
        """
        values: FloatArray = getattr(self, name)
        return ratio(values, self.seen, otherwise=np.nan) if name in ("chosen", "weight") else values

    @staticmethod
    def mean(maps: Sequence["FaceMaps"]) -> "FaceMaps":
        """Average maps. Each counts equally at the places that it saw all the time.

        Parameters
        ----------
        maps : sequence of FaceMaps

        Returns
        -------
        FaceMaps
        """
        if not maps:
            raise InputError("there are no maps to average")
        each = {name: np.array([getattr(one, name) for one in maps]) for name in MAPS}
        seen = np.nan_to_num(each["seen"])
        wave = _wave(each["amplitude_pct"], each["phase_deg"])
        share = np.where(np.isfinite(wave), seen, 0)
        share = ratio(share, share.sum(axis=0), otherwise=np.nan)
        return _assemble(
            {name: np.nan_to_num(each[name]).mean(axis=0) for name in ("seen", "chosen", "weight")}
            | {name: _average(each[name], seen, axis=0) for name in ("masked", "snr_db")},
            wave=(share * np.nan_to_num(wave)).sum(axis=0),
            variance=((share * np.nan_to_num(each["amplitude_error_pct"])) ** 2).sum(axis=0),
            regions={name: float(np.mean([one.regions[name] for one in maps])) for name in OUTCOMES},
            videos=sum(one.videos for one in maps),
            referenced=sum(one.referenced for one in maps),
            shifted=sum(one.shifted for one in maps),
            is_face=all(one.is_face for one in maps),
        )

    def by_area(self, areas: Areas = ()) -> dict[str, dict[str, float]]:
        """Average each map over areas of the face.

        ``seen`` is the share of an area that was seen. The others are means over that skin, and NaN if it is
        under 5 %; so is the phase of an area with no pulse.

        Parameters
        ----------
        areas : names or Areas, optional
            By default the forehead, cheeks, nose, chin, eyes and mouth. Forehead, cheeks and eyes are then
            also given as the picture's left and right. What is not a face has the area ``all`` instead
            of the built-in ones.

        Returns
        -------
        dict
            For each area, the mean of each map by its name.
        """
        seen, wave = np.nan_to_num(self.seen).astype(float), _wave(self.amplitude_pct, self.phase_deg)
        chosen = get_areas(areas) if areas else ()
        if self.is_face:
            masks = {area.name: area.mask for area in chosen} or facial_areas(sides=True)
        else:
            masks = {"all": seen > 0} | {area.name: area.mask for area in chosen if area.polygons}
        maps = {name: self.while_seen(name) for name in ("chosen", "weight", "masked", "snr_db")}
        table = {}
        for area, inside in masks.items():
            share = seen[inside].mean()
            skin = seen[inside] * (share >= _LEAST_OF_AREA)
            row = {"seen": share} | {name: _average(values[inside], skin) for name, values in maps.items()}
            mean = _average(wave[inside], ratio(skin, self.amplitude_error_pct[inside] ** 2))
            pulses = _average(self.has_pulse[inside], skin) >= _LEAST_PULSING
            row |= {
                "amplitude_pct": np.abs(mean),
                "phase_deg": np.angle(mean, deg=True) if pulses else np.nan,
            }
            table[area] = {name: float(value) for name, value in row.items()}
        return table

    def to_dataframe(self) -> "pd.DataFrame":
        """Tabulate `by_area`.

        Returns
        -------
        DataFrame
            A row for each area.
        """
        import pandas as pd

        return pd.DataFrame({"area": area, **means} for area, means in self.by_area().items())

    def plot(self, **options: Any) -> "Figure":
        """Draw the maps side by side.

        Parameters
        ----------
        **options
            For `trackrppg.report.heatmap_figure`, such as ``maps=("snr_db",)``.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and so does ``pyplot.show()``.
        """
        return plotted("heatmap_figure", {"": self}, **options)

    def __repr__(self) -> str:
        return f"<FaceMaps: {self.videos} video{'s' * (self.videos != 1)}>"

    def _repr_html_(self) -> str:
        rows = [(area, row["chosen"], row["snr_db"]) for area, row in self.by_area().items()]
        return html_table(repr(self).strip("<>"), ("Area", "Share of the time chosen", "SNR (dB)"), rows)


def face_maps(result: Result, *, reference: Reference | ArrayLike | None = None) -> FaceMaps:
    """Map where one result found the pulse.

    Parameters
    ----------
    result : Result
    reference : Reference or array of beat times in s, optional
        The true pulse. Without it, SNR, amplitude and phase are measured against the result's own pulse,
        and only where its rate is reliable.

    Returns
    -------
    FaceMaps

    Raises
    ------
    InputError
        If the traces do not say where their regions lie.

    References
    ----------
    Sandri 2016, section 5.4, Figs. 5.13 and 5.14.

    Examples
    --------
    >>> from trackrppg import estimate
    >>> maps = face_maps(estimate("traces.npz"))
    >>> maps.snr_db.shape, bool(np.nanmedian(maps.snr_db) > 0)
    ((96, 96), True)
    """
    signals, fused, labels = result.signals, result.fused, result.traces.labels
    if labels is None:
        source = result.traces.info.get("source", "the traces")
        raise InputError(f"{source}: the regions have no places on the face; give the video, or add `xy`")
    if reference is not None and not isinstance(reference, Reference):
        reference = Reference.from_beats(reference)
    stretches = [(samples, _measure_pulse(result, samples, reference)) for samples in _stretches(result)]
    waves = [pulse.waves for _, pulse in stretches if pulse is not None]
    signature = blood_signature(waves) if waves else np.ones(3, complex)
    totals: dict[str, Any] = dict.fromkeys(
        ("snr", "measured", "wave", "precision"), np.zeros(labels.shape[1:])
    )
    for samples, pulse in stretches:
        valid = signals.valid[samples]
        sums = {
            "seen": valid.sum(axis=0),
            "chosen": (fused.weights[samples] > 0).sum(axis=0),
            "weight": relative_use(result, samples).sum(axis=0),
            "masked": (fused.masked[samples] & valid).sum(axis=0),
        } | ({} if pulse is None else _pulse_sums(pulse, signature))
        places = labels[signals.block[samples.start]]
        for name, values in sums.items():
            totals[name] = totals.get(name, 0) + np.append(values, 0)[places]
    if not _has_clear_phase(waves, signature):
        totals["precision"] = 0 * totals["precision"]
    face_samples = (signals.block >= 0).sum()
    return _assemble(
        {name: totals[name] / face_samples for name in ("seen", "chosen", "weight")}
        | {"masked": ratio(totals["masked"], totals["seen"])}
        | {"snr_db": ratio(totals["snr"], totals["measured"], otherwise=np.nan)},
        wave=ratio(totals["wave"], totals["precision"], otherwise=np.nan),
        variance=ratio(1.0, totals["precision"], otherwise=np.nan),
        regions=region_outcomes(result),
        referenced=int(reference is not None),
        is_face=is_face(result.traces),
    )


def is_face(traces: RegionTraces) -> bool:
    """Tell a face from something that the user marked, which may be a palm or an animal.

    Parameters
    ----------
    traces : RegionTraces

    Returns
    -------
    bool
    """
    return finds_faces(traces.info.get("front_end"))


def relative_use(result: Result, samples: slice) -> FloatArray:
    """Work out how much a pixel of each region counts, where a plain mean gives 1.

    Parameters
    ----------
    result : Result
    samples : slice

    Returns
    -------
    (n_samples, n_regions) array
    """
    signals = result.signals
    area = signals.area_px[signals.block[samples]] * signals.valid[samples]
    return ratio(result.fused.weights[samples] * area.sum(axis=1, keepdims=True), area)


def region_outcomes(result: Result) -> dict[str, float]:
    """Count what became of the regions. This needs no places. Blocks count by their length.

    Parameters
    ----------
    result : Result

    Returns
    -------
    dict
        As `FaceMaps.regions`.
    """
    traces, face = result.traces, result.signals.block >= 0
    block = result.signals.block[face]
    valid, used = result.signals.valid[face], result.fused.weights[face] > 0
    lost = (traces.fate == Fate.TRACKING)[block] | ((traces.fate == Fate.KEPT)[block] & ~valid)
    counts = [
        used.sum(axis=1),
        (valid & ~used).sum(axis=1),
        (lost & ~valid).sum(axis=1),
        traces.not_skin[block],
    ]
    return {name: float(count.mean()) for name, count in zip(OUTCOMES, counts, strict=True)}


def _stretches(result: Result) -> Iterator[slice]:
    """Each block, cut evenly into stretches of about `_STRETCH_S`."""
    for block in result.signals.blocks():
        count = max(1, round((block.stop - block.start) / result.signals.fs_hz / _STRETCH_S))
        edges = np.linspace(block.start, block.stop, count + 1).round().astype(int).tolist()
        yield from map(slice, edges[:-1], edges[1:])


@dataclasses.dataclass(frozen=True, eq=False)
class _StretchPulse:
    """Each region's pulse in one stretch, and for how many samples the region was in view."""

    snr_db: FloatArray
    waves: ColourWaves
    samples: FloatArray


def _measure_pulse(result: Result, samples: slice, reference: Reference | None) -> _StretchPulse | None:
    """None if the stretch is too short, or its rate is not known."""
    signals, time_s = result.signals, result.signals.time_s[samples]
    fs_hz = signals.fs_hz
    bpm = _own_rate(result, time_s) if reference is None else float(reference.rate_bpm(*time_s[[0, -1]]))
    if not bpm < 30 * fs_hz or len(time_s) < (MIN_DURATION_S - 0.1) * fs_hz:
        return None
    in_view = share_in_view(signals.valid[samples])
    in_view[in_view < _LEAST_VALID] = 0
    snr = snr_db(result.fused.matrix[samples], fs_hz, bpm, half_width_bpm=60 * fs_hz / len(time_s), padding=2)
    if reference is None or reference.beats_s is None:
        phase = own_phase(result.fused.pulse[samples], fs_hz, bpm)
    else:
        phase = 2 * np.pi * np.interp(time_s, reference.beats_s, np.arange(len(reference.beats_s)))
    waves = colour_waves(signals.colours[samples], phase, bpm)
    gain = ratio(1.0, in_view)[:, None]
    waves = ColourWaves(waves.wave * gain, waves.precision * in_view[:, None, None] ** 2, waves.noise * gain)
    return _StretchPulse(np.where(in_view > 0, snr, np.nan), waves, in_view * len(time_s))


def _pulse_sums(pulse: _StretchPulse, signature: ComplexArray) -> dict[str, Any]:
    """Each region's SNR and wave, multiplied by the weights that they are averaged with."""
    measured = np.isfinite(pulse.snr_db) * pulse.samples
    wave, precision = pulse.waves.along(signature)
    # The delay of a finger sensor differs between people, so the face's own mean phase is the zero.
    wave = wave * np.exp(-1j * np.angle(precision @ wave))
    return {
        "snr": np.nan_to_num(pulse.snr_db) * measured,
        "measured": measured,
        "wave": wave * precision,
        "precision": precision,
    }


def _has_clear_phase(waves: Sequence[ColourWaves], signature: ComplexArray) -> bool:
    """Whether the face's mean wave stands clear of its noise.

    Each stretch is turned to the phase of that wave. If it is noise, the noise adds up as a pulse would.
    """
    size = sum(abs(np.dot(*each.along(signature))) for each in waves)
    return bool(size >= _SIGNIFICANT * sum(each.summed_error(signature) for each in waves))


def _own_rate(result: Result, time_s: FloatArray) -> float:
    """The mean rate of the windows nearest to these times, if most of them are reliable."""
    rates = result.rates
    nearest = np.interp(time_s, rates.time_s, np.arange(len(rates.time_s))).round().astype(int)
    reliable = rates.reliable[nearest]
    return float(rates.bpm[nearest][reliable].mean()) if reliable.mean() >= 0.5 else np.nan


def _assemble(maps: dict[str, FloatArray], *, wave: Any, variance: FloatArray, **counts: Any) -> FaceMaps:
    maps = maps | {
        "amplitude_pct": np.abs(wave),
        "phase_deg": np.angle(wave, deg=True),
        "amplitude_error_pct": np.sqrt(variance),
    }
    blanked: dict[str, Any] = {
        name: np.where(maps["seen"] > 0, maps[name], np.nan).astype(np.float32) for name in MAPS
    }
    return FaceMaps(**(counts | blanked))


def _wave(amplitude: FloatArray, phase_deg: FloatArray) -> ComplexArray:
    return amplitude * (np.cos(np.radians(phase_deg)) + 1j * np.sin(np.radians(phase_deg)))


def _average(values: Any, weights: FloatArray, *, axis: int | None = None) -> Any:
    """A weighted mean that leaves out NaN, and is NaN if nothing is left."""
    weights = np.where(np.isfinite(values), np.nan_to_num(weights), 0)
    return ratio((np.nan_to_num(values) * weights).sum(axis=axis), weights.sum(axis=axis), otherwise=np.nan)
