import dataclasses
from pathlib import Path

import numpy as np
import pytest

from trackrppg import InputError, OptionError, RegionTraces, estimate, get_method
from trackrppg._io.paths import private
from trackrppg.datasets import Recording, Reference
from trackrppg.face.areas import facial_areas
from trackrppg.face.frame import EYES, MOUTH, NOSE_TIP, map_places
from trackrppg.heatmaps import FaceMaps, MapStudy, face_maps, map_study
from trackrppg.heatmaps.maps import MAPS, region_outcomes
from trackrppg.regions import Fate

TIME_S = np.arange(900) / 30
BEATS_S = np.arange(-1, 32, 60 / 72)
XY = np.array([(0.5, 0.15), (0.25, 0.6), (0.75, 0.6), (0.5, 0.92)])
GREEN = get_method("green")


def traces(amplitude_pct=(0.4, 0.2, 0.2, 0), delay_deg=(0, 0, 0, 0), *, shading=0.0, **more):
    angle = 2 * np.pi * 1.2 * TIME_S[:, None] - np.radians(delay_deg)
    change = np.cos(angle) * amplitude_pct / 100 + shading
    noise = np.random.default_rng(0).normal(0, 0.03, (900, 4, 3))
    rgb = [180, 120, 100] * (1 - change[..., None] * [0.43, 1, 0.69]) + noise
    return RegionTraces.from_arrays(rgb, time_s=TIME_S, xy=XY, **more)


def at(values, places=XY):
    nearest = [np.linalg.norm(map_places() - place, axis=2).argmin() for place in places]
    return values.ravel()[nearest]


@pytest.mark.parametrize("reference", [BEATS_S, Reference.from_rates(TIME_S, np.full(900, 72)), None])
def test_amplitude_and_phase_are_those_put_into_green(reference):
    maps = face_maps(estimate(traces(delay_deg=(0, 30, -30, 0)), GREEN), reference=reference)
    np.testing.assert_allclose(at(maps.amplitude_pct), [0.4, 0.2, 0.2, 0], atol=0.012)
    np.testing.assert_allclose(at(maps.phase_deg)[:3] - at(maps.phase_deg)[0], [0, 30, -30], atol=3)
    assert at(maps.snr_db)[:3].min() > at(maps.snr_db)[3] + 8
    assert maps.referenced == (reference is not None)


def test_stated_error_is_the_size_that_noise_gives():
    rgb = np.random.default_rng(1).normal([180, 120, 100], 0.3, (900, 400, 3))
    rgb[:, :40] -= np.cos(2 * np.pi * 1.2 * TIME_S)[:, None, None] * [0.3, 0.6, 0.3]  # for the phase's zero
    xy = np.stack(np.meshgrid(*[np.linspace(0, 1, 20)] * 2), axis=-1).reshape(-1, 2)
    maps = face_maps(estimate(RegionTraces.from_arrays(rgb, fps=30, xy=xy), GREEN), reference=BEATS_S)
    size, error = (
        np.sqrt(np.mean(at(m, xy[40:]) ** 2)) for m in (maps.amplitude_pct, maps.amplitude_error_pct)
    )
    assert size == pytest.approx(error, rel=0.25)


@pytest.mark.parametrize("amplitude_pct", [0, 0.3])
def test_noise_that_the_regions_share_is_no_amplitude(amplitude_pct):
    rng = np.random.default_rng(3)
    noise = rng.normal(0, 0.003, (900, 1, 3)) + rng.normal(0, 0.001, (900, 4, 3))
    pulse = amplitude_pct / 100 * np.cos(2 * np.pi * 1.2 * TIME_S)[:, None, None] * [0.3, 1, 0.55]
    made = RegionTraces.from_arrays([180, 120, 100] * (1 - pulse + noise), fps=30, xy=XY)
    cheeks = face_maps(estimate(made, GREEN), reference=BEATS_S).by_area()["cheeks"]
    assert cheeks["amplitude_pct"] == pytest.approx(amplitude_pct or np.nan, abs=0.04, nan_ok=True)
    assert np.isfinite(cheeks["snr_db"])


def test_shading_that_follows_the_tracked_motion_is_not_taken_for_a_pulse():
    sway = np.sin(2 * np.pi * (1.1 * TIME_S + 0.004 * TIME_S**2))
    motion = 100 * XY + 5 * sway[:, None, None]
    shading = sway[:, None] * [0, 0, 0.01, 0.01]
    known, unknown = (
        at(face_maps(estimate(traces(shading=shading, **more), GREEN), reference=BEATS_S).amplitude_pct)
        for more in ({"motion_px": motion}, {})
    )
    np.testing.assert_allclose(known, [0.4, 0.2, 0.2, 0], atol=0.02)
    assert np.abs(unknown - known).max() > 0.05


def test_shares_of_time_and_counts_of_regions():
    valid = np.ones((900, 4), bool)
    valid[450:, 3] = False
    result = estimate(traces(valid=valid), GREEN)
    weights, masked = np.zeros((900, 4)), np.zeros((900, 4), bool)
    weights[:450, :2], weights[450:, 0], masked[:90, 3] = 0.5, 1, True
    result = dataclasses.replace(
        result,
        fused=dataclasses.replace(result.fused, weights=weights, masked=masked),
        traces=dataclasses.replace(result.traces, not_skin=np.array([7])),
    )
    maps = face_maps(result)
    np.testing.assert_allclose(at(maps.seen), [1, 1, 1, 0.5])
    np.testing.assert_allclose(at(maps.chosen), [1, 0.5, 0, 0])
    np.testing.assert_allclose(at(maps.weight), [(2 + 3) / 2, 2 / 2, 0, 0])
    np.testing.assert_allclose(at(maps.masked), [0, 0, 0, 0.2])
    assert maps.regions == {"used": 1.5, "fusion": 2.0, "tracking": 0.5, "skin": 7}
    assert all(np.isnan(getattr(maps, name)[0, 0]) for name in MAPS)


def test_a_column_that_a_block_does_not_need_is_not_a_lost_region():
    made = traces(valid=np.tile([True, True, False, False], (900, 1)))
    made = dataclasses.replace(made, fate=np.array([[Fate.KEPT, Fate.KEPT, Fate.TRACKING, Fate.EMPTY]]))
    assert region_outcomes(estimate(made, GREEN)) == {"used": 2, "fusion": 0, "tracking": 1, "skin": 0}


def test_no_snr_is_given_against_a_guess():
    result = estimate(traces(), GREEN)
    rates = dataclasses.replace(result.rates, reliable=np.zeros_like(result.rates.reliable))
    maps = face_maps(dataclasses.replace(result, rates=rates))
    assert np.isnan(maps.snr_db).all() and np.isnan(maps.amplitude_pct).all()
    assert np.isnan(maps.by_area()["cheeks"]["snr_db"]) and maps.by_area()["cheeks"]["chosen"] > 0.9


def test_a_mean_takes_each_place_from_the_maps_that_saw_it():
    whole = face_maps(estimate(traces(), GREEN), reference=BEATS_S)
    hidden = np.tile([False, True, True, True], (900, 1))
    part = face_maps(estimate(traces((0, 0.4, 0.4, 0), valid=hidden), GREEN), reference=BEATS_S)
    mean = FaceMaps.mean([whole, part])
    np.testing.assert_allclose(at(mean.amplitude_pct)[:3], [0.4, 0.3, 0.3], atol=0.012)
    np.testing.assert_allclose(at(mean.seen), [0.5, 1, 1, 1])
    assert at(mean.snr_db)[0] == pytest.approx(at(whole.snr_db)[0]) and mean.videos == 2


def test_areas_do_not_overlap_and_hold_their_features():
    areas = facial_areas()
    assert sum(mask.astype(int) for mask in areas.values()).max() == 1
    inside = {"eyes": EYES, "mouth": [MOUTH], "nose": [NOSE_TIP], "forehead": XY[:1], "cheeks": XY[1:3]}
    assert all(at(areas[name], places).all() for name, places in (inside | {"chin": XY[3:]}).items())


def test_left_and_right_are_tabulated_apart_and_an_area_without_a_pulse_has_no_phase():
    table = face_maps(estimate(traces((0.4, 0.3, 0, 0.2)), GREEN), reference=BEATS_S).by_area()
    assert table["left cheek"]["amplitude_pct"] == pytest.approx(0.3, abs=0.03)
    assert table["right cheek"]["amplitude_pct"] < 0.05
    assert abs(table["left cheek"]["phase_deg"]) < 5 and np.isnan(table["right cheek"]["phase_deg"])


@pytest.mark.parametrize("signature", [(0.1, 1, 0.35), (0.6, 1, 0.8)])
def test_amplitude_and_phase_survive_shading_that_no_motion_explains(signature):
    rng = np.random.default_rng(2)
    xy = np.stack(np.meshgrid(*[np.linspace(0.2, 0.8, 6)] * 2), axis=-1).reshape(-1, 2)
    delay_deg = np.linspace(-30, 30, 36)
    pulse = 0.002 * np.cos(2 * np.pi * 1.2 * TIME_S[:, None] - np.radians(delay_deg))
    shading = rng.normal(size=(900, 36, 1)) * np.geomspace(0.002, 0.05, 36)[:, None]
    rgb = [180, 120, 100] * (1 - pulse[..., None] * signature + shading) + rng.normal(0, 0.03, (900, 36, 3))
    maps = face_maps(estimate(RegionTraces.from_arrays(rgb, fps=30, xy=xy), GREEN), reference=BEATS_S)
    assert at(maps.has_pulse, xy).all()  # in green alone, the last regions' error would be 0.33
    np.testing.assert_allclose(at(maps.amplitude_pct, xy), 0.2, atol=0.03)
    assert np.ptp(at(maps.phase_deg, xy) - delay_deg) < 12


def test_a_region_that_is_hidden_now_and_then_keeps_its_amplitude():
    valid = np.ones((900, 4), bool)
    valid[(TIME_S % 10 > 3) & (TIME_S % 10 < 5.5), 0] = False
    maps = face_maps(estimate(traces(valid=valid), GREEN), reference=BEATS_S)
    assert at(maps.amplitude_pct)[0] == pytest.approx(0.4, abs=0.04)


def test_traces_without_places_are_refused():
    with pytest.raises(InputError, match="no places"):
        face_maps(estimate(dataclasses.replace(traces(), labels=None), GREEN))


@pytest.fixture
def recordings(tmp_path):
    made = []
    for name, subject, size in [("a", "1", 0.1), ("b", "1", 0.3), ("c", "2", 0.6), ("missing", "3", None)]:
        if size:
            traces([size] * 4).save(tmp_path / f"{name}.npz")
        labels = {"subject": subject, "condition": "x" if name == "a" else "y"}
        reference = lambda: Reference.from_beats(BEATS_S)  # noqa: E731
        made.append(Recording(name=name, path=tmp_path / f"{name}.npz", labels=labels, reference=reference))
    return made


def test_a_study_counts_subjects_equally_and_lists_failures(recordings):
    study = map_study(recordings, "green", cache=False)
    assert study.groups["green"].by_area()["cheeks"]["amplitude_pct"] == pytest.approx(0.4, abs=0.01)
    assert study.groups["green"].videos == 3 and len(study.problems) == 1 and "missing" in study.problems[0]


def test_a_study_groups_by_method_and_label(recordings):
    study = map_study(recordings, "green,pos", by="condition", cache=False)
    assert list(study.groups) == ["green, x", "green, y", "pos, x", "pos, y"]
    assert study.regions()["videos"].tolist() == [1, 2, 1, 2] and len(study.areas()) == 48
    with pytest.raises(OptionError, match="condition"):
        map_study(recordings, "green", by="mood", cache=False)
    with pytest.raises(InputError, match="missing"):
        map_study(recordings[3:], "green", cache=False)


def test_a_study_is_read_as_it_was_saved(recordings, tmp_path):
    study = map_study(recordings, "green", by="subject", cache=False)
    study.save(tmp_path / "maps.npz")
    loaded = MapStudy.load(tmp_path / "maps.npz")
    assert list(loaded.problems) == private(study.problems) and loaded.regions().equals(study.regions())
    for name in MAPS:
        np.testing.assert_array_equal(getattr(loaded.groups["2"], name), getattr(study.groups["2"], name))


def test_version_1_stays_readable():
    maps = MapStudy.load(Path(__file__).parents[1] / "fixtures" / "maps-v1.npz").groups["green"]
    np.testing.assert_allclose(at(maps.amplitude_pct), [0.4, 0.2, 0.2, 0], atol=0.012)
    assert maps.regions["used"] == 4


def test_other_files_are_refused(tmp_path):
    np.savez(tmp_path / "later.npz", format_version=3)
    traces().save(tmp_path / "traces.npz")
    for name, message in [("later", "upgrade"), ("traces", "not a readable"), ("absent", "absent")]:
        with pytest.raises(InputError, match=message):
            MapStudy.load(tmp_path / f"{name}.npz")


def test_maps_load_from_their_folder_and_turn_into_tables(tmp_path):
    maps = face_maps(estimate(traces(), GREEN), reference=BEATS_S)
    MapStudy({"<b>rest</b>": maps}).save(tmp_path / "maps.npz")
    study = MapStudy.load(tmp_path)
    table = maps.to_dataframe().set_index("area")
    assert table.loc["forehead", "amplitude_pct"] == maps.by_area()["forehead"]["amplitude_pct"]
    assert study.to_dataframe()["snr_db"].tolist() == pytest.approx(table["snr_db"].tolist(), nan_ok=True)
    assert study.to_dataframe("regions")["used"].tolist() == [4]
    assert repr(study) == "<MapStudy: <b>rest</b>>" and "&lt;b&gt;rest" in study._repr_html_()
    assert f"<td>{table.loc['forehead', 'snr_db']:.2f}</td>" in maps._repr_html_()
