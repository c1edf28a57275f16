"""A study's tables, tests and page, from traces whose forehead pulses more than their cheeks."""

import dataclasses
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

from trackrppg import RegionTraces, estimate
from trackrppg.datasets import Recording, Reference
from trackrppg.face import Area
from trackrppg.face.frame import map_places
from trackrppg.heatmaps import FaceMaps, MapStudy, face_maps, map_study
from trackrppg.heatmaps.tables import hopeless, thinned
from trackrppg.report import difference_figure, heatmap_figure, heatmaps_page

FIXTURES = Path(__file__).parents[1] / "fixtures"
TIME_S = np.arange(120) / 12
XY = np.array([(0.5, 0.15), (0.25, 0.6), (0.75, 0.6), (0.5, 0.92)])
BROW = Area("<brow>", [(0.4, 0.1), (0.6, 0.1), (0.5, 0.2)])


def traces(amplitude_pct, seed=0, skin=(200, 160, 135), **more):
    change = np.cos(2 * np.pi * 1.2 * TIME_S[:, None]) * amplitude_pct / 100
    noise = np.random.default_rng(seed).normal(0, 0.03, (len(TIME_S), 4, 3))
    rgb = skin * (1 - change[..., None] * [0.43, 1, 0.69]) + noise
    return RegionTraces.from_arrays(rgb, time_s=TIME_S, xy=XY, **more)


def beats():
    return Reference.from_beats(np.arange(-1, 12, 1 / 1.2))


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    """Eight subjects, the last two of them darker. Warmth doubles the forehead's pulse; 0 is warm twice."""
    folder, made = tmp_path_factory.mktemp("traces"), []
    takes = [(subject, condition) for subject in range(8) for condition in ("warm", "cold")] + [(0, "warm")]
    for take, (subject, condition) in enumerate(takes):
        amplitude = np.array([0.8 if condition == "warm" else 0.4, 0.2, 0.2, 0.2]) + 0.01 * subject
        skin = (200, 160, 135) if subject < 6 else (150, 105, 75)
        traces(amplitude + 0.1 * (take == 16), take, skin).save(path := folder / f"{take}.npz")
        labels = {"subject": f"0{subject}", "condition": condition, "weight": "70 kg"}
        made.append(Recording(name=f"take {take}", path=path, labels=labels, reference=beats))
    return made


@pytest.fixture(scope="module")
def study(recordings):
    return map_study(recordings, "green", by="condition", areas=["forehead", "cheeks", BROW], cache=False)


def by_subject(study, group, area):
    rows = study.videos.query("group == @group and area == @area")
    return rows.groupby("subject")["amplitude_pct"].mean()


def test_means_and_intervals_are_over_subjects(study):
    assert len(study.videos) == 17 * 3 and set(study.videos["label_weight"]) == {"70 kg"}
    row = study.areas().set_index(["group", "area"]).loc["warm", "<brow>"]
    assert (
        row["amplitude_pct"] == pytest.approx(0.835 + 0.05 / 8, abs=0.003) and row["amplitude_subjects"] == 8
    )
    expected = stats.ttest_1samp(by_subject(study, "warm", "<brow>"), 0).confidence_interval()
    assert (row["amplitude_low_pct"], row["amplitude_high_pct"]) == pytest.approx(expected)


def test_areas_and_groups_are_tested_and_corrected_within_their_families(study):
    table = study.comparisons()
    rows = table.query("measure == 'amplitude_pct'").set_index(["group", "area", "other_group", "other_area"])
    warmth = rows.loc["warm", "forehead", "cold", "forehead"]
    paired = stats.ttest_rel(by_subject(study, "warm", "forehead"), by_subject(study, "cold", "forehead"))
    assert (warmth["difference_low"], warmth["difference_high"]) == pytest.approx(
        paired.confidence_interval()
    )
    assert (warmth["subjects"], warmth["test"], warmth["p"]) == (8, "paired permutation", 2 / 2**8)
    assert rows.loc[("cold", "forehead", "cold", "cheeks"), "difference"] == pytest.approx(0.2, abs=0.01)
    assert rows.loc[("warm", "cheeks", "cold", "cheeks"), "p_holm"] > 0.05
    for _, family in table.groupby("family"):
        assert (family["family_size"] == 3).all()
        np.testing.assert_allclose(family["p_holm"], multipletests(family["p"], method="holm")[1])
    assert (table.query("measure == 'weight'")["p"] == 1).all() and not hopeless(table)


def test_the_difference_map_marks_the_forehead_alone(study):
    found, y = study.differences["amplitude_pct"], map_places()[..., 1]
    known = np.isfinite(found.p)
    assert (found.p[known & (y < 0.2)] <= 0.05).all() and (found.p[known & (y > 0.5)] > 0.05).all()
    assert np.nanmean(found.difference[y < 0.2]) == pytest.approx(0.4, abs=0.02)
    weight, _, amplitude = (axes for axes in difference_figure(study).axes if axes.images)
    assert not len(weight.collections[-1].get_offsets())
    assert 0 < amplitude.collections[-1].get_offsets()[:, 1].max() < 0.5


@pytest.mark.parametrize(
    ("subjects", "said"), [(1, "needs two"), (5, "p below 0.062."), (6, "0.094 after Holm's correction")]
)
def test_too_few_subjects_are_said_to_be_so(study, subjects, said):
    few = dataclasses.replace(study, videos=study.videos[study.videos["subject"].astype(int) < subjects])
    (note,) = heatmaps_page.notes(few)
    assert "too few subjects for any test" in note and said in note
    assert few.areas()["snr_low_db"].isna().all() == (subjects == 1)


def test_a_subject_has_one_tone_and_light_skin_comes_first(recordings):
    dim = dataclasses.replace(recordings[-2], labels={"subject": "00"})
    study = map_study([dim, *recordings[-3::-1], recordings[-1]], "green", by="skin_tone", cache=False)
    assert set(study.videos.query("subject == '00'")["group"]) == {"light"}
    darkest_first = map_study(recordings[-2::-1], "green", by="skin_tone", cache=False)
    assert list(darkest_first.groups) == ["light", "brown"] and darkest_first.videos["referenced"].all()


def test_subjects_that_a_test_cannot_use_are_counted(recordings):
    some = [each for each in recordings if each.labels["condition"] == "warm" or each.subject < "02"]
    table = map_study(some, "green", by="condition", areas="cheeks", cache=False).comparisons()
    row = table.query("measure == 'snr_db'").iloc[0]
    assert (row["subjects"], row["left_out"]) == (2, 6) and thinned(table)


def test_amplitudes_are_not_compared_with_a_group_in_which_noise_hides_many(recordings, tmp_path):
    traces(np.zeros(4)).save(tmp_path / "none.npz")
    some = [
        dataclasses.replace(each, path=tmp_path / "none.npz") if take in (1, 3, 5) else each
        for take, each in enumerate(recordings)
    ]
    study = map_study(some, "green", by="condition", areas="forehead,cheeks", cache=False)
    families = set(study.comparisons()["family"])
    assert {"snr_db between groups", "amplitude_pct between areas in cold"} <= families
    assert "amplitude_pct between groups" not in families and list(study.differences) == ["weight", "snr_db"]
    assert "cold" in study.notes[0]
    assert study.areas().dropna(subset="amplitude_pct")["group"].tolist() == ["warm", "warm"]


def test_groups_of_several_labels_and_of_measured_tone(recordings):
    study = map_study(recordings, "green", by="condition,skin_tone", areas="cheeks", cache=False)
    assert list(study.groups) == ["warm, light", "cold, light", "warm, brown", "cold, brown"]
    assert "light" in study.notes[0] and not study.differences
    rows = study.comparisons().query("measure == 'snr_db' and group == 'warm, light'")
    assert rows[["subjects", "paired"]].to_numpy().tolist() == [[6, 6], [8, 0], [8, 0]]


def test_videos_without_subjects_are_pointed_out(recordings):
    study = map_study(
        [Recording(name=each.name, path=each.path) for each in recordings[:2]], "green", cache=False
    )
    assert "subject column" in study.notes[0]


def test_hidden_skin_does_not_lower_an_areas_weight():
    valid = np.ones((len(TIME_S), 4), bool)
    valid[30:, 0] = False
    briefly = face_maps(estimate(traces(0.3, valid=valid), "green"))
    never = face_maps(estimate(traces(0.3, valid=valid & [False, True, True, True]), "green"))
    for maps in (briefly, FaceMaps.mean([briefly, briefly, never])):
        forehead = maps.by_area()["forehead"]
        assert forehead["seen"] < 0.25 and (forehead["weight"], forehead["chosen"]) == pytest.approx((1, 1))
        (image,) = heatmap_figure({"": maps}, maps=("weight",)).axes[0].images
        np.testing.assert_allclose(image.get_array().compressed(), 1, rtol=1e-5)
    assert np.isnan(never.by_area()["forehead"]["weight"])


def test_a_loaded_study_gives_the_same_tables_and_page(study, tmp_path):
    study.save(tmp_path / "maps.npz")
    loaded = MapStudy.load(tmp_path)
    for name in ("videos", "areas", "comparisons"):
        pd.testing.assert_frame_equal(loaded.to_dataframe(name), study.to_dataframe(name))
    np.testing.assert_array_equal(loaded.differences["snr_db"].p, study.differences["snr_db"].p)
    assert loaded.chosen_areas == study.chosen_areas
    pictures = dict.fromkeys(["heatmaps", "regions", "difference"], b"")
    page = heatmaps_page.page(loaded, pictures)
    assert page == heatmaps_page.page(study, pictures) and "<brow>" not in page
    assert "cheeks minus &lt;brow&gt;" in page and not re.search(r'src="(?!data:)', page)


def test_both_versions_open():
    first, second = (MapStudy.load(FIXTURES / f"maps-v{version}.npz") for version in (1, 2))
    assert first.comparisons().empty and "no intervals" in heatmaps_page.notes(first)[0]
    assert first.areas().set_index("area").loc["forehead", "weight"] == pytest.approx(1)
    warmth = second.comparisons().query("measure == 'amplitude_pct'").iloc[0]
    assert (warmth["difference"], warmth["p"]) == pytest.approx((0.4, 2 / 2**8), rel=0.03)
    assert second.chosen_areas[-1] == BROW and np.nanmin(second.differences["amplitude_pct"].p) < 0.05


def test_an_outline_runs_around_its_area(study):
    (axes, _) = heatmap_figure({"": study.groups["warm"]}, maps=("snr_db",), outlines=BROW).axes
    (line,) = axes.collections[-1].get_segments()
    np.testing.assert_allclose([line.min(axis=0), line.max(axis=0)], [(0.4, 0.1), (0.6, 0.2)], atol=0.015)
    assert axes.texts[0].get_text() == "<brow>"
