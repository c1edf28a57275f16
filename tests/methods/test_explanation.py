"""What a step hands back is what it used, and the figures show a face only on request."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pytest
import scipy
from matplotlib.image import AxesImage

import trackrppg
from trackrppg import RegionTraces
from trackrppg._core.errors import OptionError
from trackrppg.face.frame import transform
from trackrppg.fusion import Mean
from trackrppg.regions import Fate, Grid
from trackrppg.report import explanation_figures, write_overlay, write_report
from trackrppg.simulator import Scene, SimulatedClip

TIME_S = np.arange(400) / 20
GREEN = np.array([0, 1, 0])  # the fixed mix cancels a clean pulse of blood's colour
BLOOD = np.array([0.45, 1, 0.4])


def traces(regions=12, *, odd=0, machine=0.0, colour=BLOOD):
    """A pulse at 72 bpm. The first `odd` regions have a rhythm of 150 bpm in its place."""
    rng = np.random.default_rng(0)
    phase = 2 * np.pi * (1.2 * TIME_S + 0.002 * (TIME_S - 10) ** 2 + 0.04 * np.sin(1.5 * TIME_S))
    waves = np.tile(np.sin(phase)[:, None], regions)
    waves[:, :odd] = np.sin(2 * np.pi * 2.5 * TIME_S)[:, None]
    change = 0.003 * waves[..., None] * colour + rng.normal(0, 0.0006, (len(TIME_S), regions, 3))
    change += machine * np.sin(2 * np.pi * 2 * TIME_S)[:, None, None] * [-1, 1, -1]
    return RegionTraces.from_arrays([180, 130, 110] * (1 - change), time_s=TIME_S)


@pytest.fixture(scope="module")
def clip():
    return SimulatedClip(Scene(motion="turn", duration_s=6, fps=10, size=(240, 200)))


@pytest.fixture(scope="module")
def tracked(clip):
    return trackrppg.estimate(clip, "hr-mrt", fps=clip.fps, explain=True)


def test_nothing_is_worked_out_unless_asked_and_asking_changes_no_number():
    plain, explained = (trackrppg.estimate(traces(), explain=asked) for asked in (False, True))
    assert plain.explanation == {}
    np.testing.assert_array_equal(plain.rates.bpm, explained.rates.bpm)
    with pytest.raises(OptionError, match="explain=True"):
        explanation_figures(plain)


def test_robust_hands_back_the_pulses_colour_its_rival_and_its_posterior():
    result = trackrppg.estimate(traces(machine=0.004), explain=True)
    rivals, draws = result.explanation["fusion"], result.explanation["rate"]["draws_bpm"]
    assert rivals["bpm"][rivals["removed"]] == pytest.approx([120], abs=0.5)
    assert result.explanation["extractor"]["signature"] == pytest.approx(BLOOD, abs=0.05)
    assert np.median(draws, axis=0) == pytest.approx(result.rates.bpm, abs=0.3)
    assert {"The learned colour", "Rivals of the heart", "Posterior of the rate"} < {
        *explanation_figures(result)
    }


def test_the_peak_of_spectrum_times_mask_is_the_rate_of_hr_fd():
    method = trackrppg.get_method("hr-fd").replace({"rate.window_s": 10})
    result = trackrppg.estimate(traces(1, colour=GREEN), method, explain=True)
    found = result.explanation["rate"]
    assert found["bpm"][(found["spectrum"] * found["mask"]).argmax(axis=1)] == pytest.approx(result.rates.bpm)


def test_the_largest_cluster_is_what_was_averaged():
    result = trackrppg.estimate(traces(odd=3, colour=GREEN), "hr-mrt", explain=True)
    found = {name: values[0] for name, values in result.explanation["fusion"].items()}
    assert found["largest"].tolist() == (result.fused.weights[0] > 0).tolist() == [False] * 3 + [True] * 9
    assert found["distance"][:3, 3:].min() > result.method.fusion.d_in > found["from_centre"][3:].max()


def test_the_rebuilt_pulses_that_daomp_keeps_average_to_its_pulse():
    noisy = traces()
    noisy.rgb[200:220, 4, 1] += np.random.default_rng(1).normal(0, 8, 20)
    result = trackrppg.estimate(noisy, "daomp", explain=True)
    found = {name: values[0] for name, values in result.explanation["fusion"].items()}
    assert found["rebuilt"][:, found["kept"]].mean(axis=1) == pytest.approx(result.pulse.values, abs=1e-6)
    centred = found["raw"] - found["raw"].mean(axis=0)
    deviation = scipy.ndimage.generic_filter(centred, np.nanstd, 3, mode="constant", cval=np.nan)
    assert found["deviation"] == pytest.approx(deviation, abs=1e-6)
    assert found["masked"][203:217, 4].all()
    assert "Errors against the threshold" in explanation_figures(result)


def test_each_filter_is_given_what_the_one_before_gave():
    method = trackrppg.get_method("pos-ola").replace(pre="moving-average", post="butterworth,butterworth")
    result = trackrppg.estimate(traces(1), method, explain=True)
    colours, first, second = result.explanation["filters"].values()
    assert colours.shape == (2, len(TIME_S), 3)
    assert first[0] == pytest.approx(result.fused.pulse)
    assert second == pytest.approx(np.array([first[1], result.pulse.values]))
    assert sum(title.startswith("Before and after") for title in explanation_figures(result)) == 3


def test_the_regions_and_tracks_are_those_of_the_traces(clip, tracked):
    block, tracks = tracked.explanation["block"], tracked.explanation["tracking"]
    columns, area_px = block["columns"], tracked.traces.area_px[0]
    assert np.bincount(columns[columns >= 0], minlength=len(area_px)) == pytest.approx(area_px)
    assert tracks["time_s"] == pytest.approx(tracked.traces.time_s[1:])
    area = np.linalg.det(tracks["affine"][..., :2])
    assert ((area > 2) | (area < 0.5)).any(axis=0).sum() == (tracked.traces.fate == Fate.TRACKING).sum()
    own = tracks["members"][0]
    fitted = transform(tracks["affine"][-1, 0], tracks["corners"][own])
    assert fitted.mean(axis=0) == pytest.approx(tracks["polynomial"][-1, own].mean(axis=0), abs=1e-3)
    assert 0 < np.abs(tracks["raw"] - tracks["polynomial"]).mean() < 0.5


def pictures(result, **options):
    figures = explanation_figures(result, **options).values()
    return [np.ma.filled(image.get_array(), 0) for figure in figures for image in figure.findobj(AxesImage)]


def test_no_picture_depends_on_the_videos_pixels_unless_the_face_is_to_be_shown(tracked):
    explanation = {stage: dict(found) for stage, found in tracked.explanation.items()}
    for stage, name in [
        ("block", "picture"),
        *(("regions", name) for name in ("picture", "smoothed", "relief")),
    ]:
        explanation[stage][name] = explanation[stage][name][::-1].copy()
    other = trackrppg.Result(**vars(tracked) | {"explanation": explanation})
    for show_face in (False, True):
        pairs = zip(pictures(tracked, show_face=show_face), pictures(other, show_face=show_face), strict=True)
        assert all(np.array_equal(*pair) for pair in pairs) != show_face


@dataclass(frozen=True, kw_only=True)
class Loudness(Mean):
    """The mean, <b>with</b> each region's loudness."""

    def explain(self, signals, extract):
        return {"loudness": extract(signals.colours).std(axis=0)}

    def draw(self, found, sheet):
        sheet.regions(*sheet.figure("Loudness", "Of <i>each</i> region."), found["loudness"])


@dataclass(frozen=True, kw_only=True)
class TellingGrid(Grid):
    def explain(self, patch):
        return {"green": patch.rgb[..., 1], "row_means": patch.rgb.mean(axis=1)}


def test_a_plug_in_explains_itself_in_the_report(clip, tmp_path):
    method = trackrppg.get_method("pos-ola").replace(regions=TellingGrid(size_px=40), fusion=Loudness())
    result = trackrppg.estimate(clip, method, fps=clip.fps, explain=True)
    assert {"green", "row_means"} < {*explanation_figures(result, show_face=True)}
    write_report(result, tmp_path / "a #1.html", reference=np.arange(0, 6, 0.8))
    page = (tmp_path / "a #1.html").read_text("utf-8")
    assert "&lt;b&gt;with" in page and "&lt;i&gt;each" in page
    links = {link.replace("a%20%231", "a #1") for link in re.findall(r'href="(a%20[^"]+)"', page)}
    assert links == {file.relative_to(tmp_path).as_posix() for file in tmp_path.glob("*/*")}
    assert {f"a #1-figures/loudness.{kind}" for kind in ("pdf", "svg", "png")} < links
    assert "a #1-figures/row-means.png" in links and "a #1-figures/green.png" not in links

    (edited := tmp_path / "a #1-figures/loudness.svg").write_text("<svg/>")
    write_report(trackrppg.estimate(traces(1), "pos-ola"), tmp_path / "a #1.html")
    assert list(tmp_path.glob("*/*")) == [edited]


def test_traces_whose_regions_the_video_does_not_give_again_are_refused(clip, tracked, tmp_path):
    fate = tracked.traces.fate.copy()
    fate[:, ::2] = Fate.EMPTY
    other = trackrppg.Result(**vars(tracked) | {"traces": replace(tracked.traces, fate=fate)})
    with pytest.raises(trackrppg.InputError, match="analyse it again"):
        write_overlay(trackrppg.Video(clip, fps=clip.fps), other, tmp_path / "overlay.mp4")


@pytest.mark.parametrize("method", ["robust", "hr-mrt", "daomp"])
def test_a_flat_recording_is_explained_too(method):
    flat = RegionTraces.from_arrays(np.tile([150.0, 120, 100], (100, 3, 1)), time_s=TIME_S[:100])
    assert "Spectrum and chosen peak" in explanation_figures(trackrppg.estimate(flat, method, explain=True))
