"""Methods on areas of the face, against a simulated pulse that is in one cheek only."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from trackrppg import InputError, OptionError, Result, Video, estimate_areas, get_method
from trackrppg.batch import estimate_many
from trackrppg.evaluation import Evaluation, evaluate
from trackrppg.face import Area
from trackrppg.simulator import Scene, SimulatedClip, simulate

SMALL = Scene(duration_s=8, fps=10, size=(160, 128), face_size=0.62, pulse_strength=0.01, noise=1.0, bpm=84)
PATCH = [[0.2, 0.55], [0.34, 0.55], [0.34, 0.68], [0.2, 0.68]]


@pytest.fixture(scope="module")
def manifest(tmp_path_factory):
    """Light and dark skin, each with a pulse in the left cheek."""
    folder = tmp_path_factory.mktemp("cheek")
    scene = SMALL.replace(pulse_area="left-cheek", pulse_strength=0.02)
    simulate([scene.replace(subject="b", skin_tone=0.8, bpm=66), scene.replace(subject="a")], folder)
    return folder / "manifest.csv"


@pytest.fixture(autouse=True)
def working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def decodings(monkeypatch):
    opened, original = [], Video.open
    monkeypatch.setattr(Video, "open", lambda video: opened.append(video.name) or original(video))
    return opened


@pytest.mark.parametrize("face", ["cascade", "auto"])
def test_only_the_cheek_that_has_the_pulse_shows_it(manifest, decodings, face):
    method = get_method("robust").replace(face=face)
    found = estimate_areas(manifest.parent / "still-a" / "video.avi", "left-cheek,right-cheek", method)
    assert len(decodings) == 1
    assert (found["left cheek"].bpm, found["left cheek"].reliable) == (pytest.approx(84, abs=2), True)
    assert not found["right cheek"].reliable
    for name, result in found.items():
        laid = result.traces.labels[0] >= 0
        assert Area(name).mask[laid].mean() > 0.9
        assert laid[Area(name).mask].mean() > 0.5
        assert not any("skin" in warning for warning in result.warnings)
    for channel in ("light", "head_light", "motion"):
        np.testing.assert_array_equal(*(result.traces.channels[channel] for result in found.values()))


def test_a_covered_area_costs_only_its_own_row():
    frames = np.stack(list(SimulatedClip(SMALL.replace(duration_s=6))))
    frames[:, 84:] = 90, 140, 220
    found = estimate_areas(frames, "forehead,chin", "pos-ola", fps=10)
    assert found["forehead"].bpm == pytest.approx(84, abs=3)
    assert isinstance(found["chin"], InputError)


def test_an_area_takes_the_place_of_a_box_that_does_not_reach_it():
    frames = np.stack(list(SimulatedClip(SMALL.replace(duration_s=6))))
    below_the_eyes = get_method("pos-ola").replace({"regions.top": 0.5})
    assert estimate_areas(frames, "forehead", below_the_eyes, fps=10)["forehead"].bpm == pytest.approx(
        84, abs=3
    )


def test_run_tells_areas_and_their_polygons_apart_and_repeats_itself(manifest, command, decodings):
    def configure(corners):
        Path("own.toml").write_text(f'areas = ["forehead", "My patch"]\n[polygons]\n"My patch" = {corners}\n')

    def table(folder):
        return pd.read_csv(f"{folder}/summary.csv", index_col="area")

    line = f"run {manifest.parent}/still-a/video.avi --method pos-ola --no-report --config own.toml"
    line += " --cache cache --out out"
    configure(PATCH)
    assert command(line)[0] == command(line)[0] == 0
    assert len(decodings) == 1
    first = table("out")
    assert first["bpm"]["My patch"] == pytest.approx(84, abs=2)
    assert first["snr_db"]["My patch"] > first["snr_db"]["forehead"] + 6
    assert Result.load(Path("out", first["folder"]["My patch"])).method.skin.area == "My patch"
    assert command("run --config out --cache cache --out again")[0] == 0
    pd.testing.assert_frame_equal(table("again"), first)

    configure([[1 - x, y] for x, y in PATCH])
    assert command(line)[0] == 0
    assert table("out")["snr_db"]["My patch"] < first["snr_db"]["My patch"] - 6


def test_the_snr_is_taken_at_the_true_rate_if_that_is_known(study):
    Path("wrong.csv").write_text("video,reference,name\ndata/a.npz,data/b.csv,wrong\ndata/a.npz,,own\n")
    table = estimate_many("wrong.csv", "pos-ola", out="out", report=False).set_index("name")
    assert table["snr_db"]["own"] > 5 > -5 > table["snr_db"]["wrong"]
    assert "area" not in table


def test_another_skin_rule_keeps_to_the_area():
    assert get_method("robust").replace({"skin.area": "chin"}).replace(skin="all").skin.area == "chin"


@pytest.mark.parametrize(
    ("options", "cause"),
    [("--box 1,1,50,50", "--box"), ("--method physnet", "whole face"), ("--areas brow", "choose from")],
)
def test_what_cannot_keep_to_an_area_is_refused(manifest, command, options, cause):
    status, (message,) = command(f"run {manifest} --areas chin {options}")
    assert (status, cause in message) == (2, True)


def test_traces_and_marked_rows_are_refused(study):
    with pytest.raises(OptionError, match="needs the video"):
        estimate_areas("data/a.npz", "chin")
    with pytest.raises(OptionError, match="needs the video"):
        estimate_many("videos.csv", areas="chin", out="out")
    Path("clip.mp4").touch()
    Path("boxed.csv").write_text('video,box\nclip.mp4,"1,1,50,50"\n')
    with pytest.raises(OptionError, match="a box or a mask"):
        estimate_many("boxed.csv", areas="chin", out="out")


def test_an_evaluation_by_area_and_skin_tone_is_stored_and_repeated(manifest, command):
    shared = "--no-report --cache cache --protocol whole"
    line = f"evaluate {manifest} --method pos-ola --areas left-cheek,forehead --by condition,skin_tone"
    assert command(f"{line} {shared} --out out")[0] == 0
    loaded = Evaluation.load("out")
    pooled = loaded.summary.query("condition == 'all'").set_index("area")
    assert pooled["mae_bpm"]["left cheek"] < 2
    assert pooled["snr_db"]["left cheek"] > pooled["snr_db"]["forehead"] + 6
    assert list(loaded.comparisons.loc[0, ["area", "other_area"]]) == ["left cheek", "forehead"]
    snr_db = loaded.videos.groupby("area")["snr_db"].mean()
    difference_db = snr_db["left cheek"] - snr_db["forehead"]
    assert loaded.comparisons["snr_difference_db"][0] == pytest.approx(difference_db, abs=0.01)
    for name in ("windows", "videos", "summary", "subjects", "groups"):
        assert list(pd.read_csv(f"out/{name}.csv"))[:2] == ["method", "area"]
    dark, light = loaded.videos["skin_ita_deg"][:2]
    assert light > dark + 30
    tones = list(loaded.videos["skin_tone"][1::-1])
    assert list(loaded.grouped["group"].unique()) == [f"still, {tone}" for tone in tones]
    assert "depends on the light" in Path("out/summary.md").read_text()

    assert command(f"evaluate --config out {shared} --out again")[0] == 0
    assert Path("again/groups.csv").read_text() == Path("out/groups.csv").read_text()


def test_groups_cross_the_labels_and_a_given_skin_tone_comes_first(study):
    rows = ["a,1,V,/left/up", "b,2,V,/left/up", "b,2,II,/right/up"]
    Path("tones.csv").write_text(
        "video,reference,name,subject,skin_tone,area\n"
        + "\n".join(f"data/{row[0]}.npz,data/{row[0]}.csv,{n}{row[1:]}" for n, row in enumerate(rows))
    )
    evaluation = evaluate("tones.csv", "pos-ola", by="skin_tone,area", out="out")
    groups = pd.read_csv("out/groups.csv").query("method == 'pos-ola' and label == 'skin_tone, area'")
    assert dict(zip(groups["value"], groups["videos"], strict=True)) == {"V, /left/up": 2, "II, /right/up": 1}
    assert list(evaluation.by("subject", "skin_tone")["videos"][:3]) == [1, 1, 1]
    with pytest.raises(OptionError, match="unknown label"):
        evaluate("tones.csv", by="tone")
