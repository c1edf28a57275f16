import json
import shutil
from pathlib import Path

import cv2
import numpy as np
import pandas as pd
import pytest

from trackrppg.cli.main import main
from trackrppg.heatmaps import MapStudy
from trackrppg.simulator import Scene, simulate

SCENE = Scene(duration_s=6, fps=12, size=(200, 150), face_size=0.6, pulse_strength=0.006)
FIGURES = [
    f"{name}.{kind}" for name in ("heatmaps", "regions", "difference") for kind in ("png", "svg", "pdf")
]
FILES = {*FIGURES, "heatmaps.html", "maps.npz", "areas.csv", "videos.csv", "comparisons.csv", "regions.csv"}


@pytest.fixture(scope="module")
def manifest(tmp_path_factory):
    return simulate([SCENE, SCENE.replace(motion="turn")], tmp_path_factory.mktemp("clips"))


def test_a_manifest_by_condition(manifest, tmp_path, capsys):
    assert main(["heatmap", str(manifest), "--by", "condition", "--no-cache", "--out", str(tmp_path)]) == 0
    assert {file.name for file in tmp_path.iterdir()} == FILES | {"config.json"}
    groups = MapStudy.load(tmp_path / "maps.npz").groups
    assert list(groups) == ["still", "turn"] and groups["turn"].referenced == 1
    # The simulator's strength is an RMS in linear light, so the amplitude is of its order, not equal to it.
    assert 0.2 < groups["still"].by_area()["cheeks"]["amplitude_pct"] < 0.9
    out, err = capsys.readouterr()
    assert out.count("left cheek") == out.count("right cheek") == 2 and "warning" not in err
    assert "too few subjects" in out and b"/Type3" not in (tmp_path / "heatmaps.pdf").read_bytes()


@pytest.mark.usefixtures("study")
def test_own_areas_are_tabulated_and_outlined_again_from_the_record(command):
    Path("own.toml").write_text('[polygons]\n"$tip$" = [[0.4, 0.5], [0.6, 0.5], [0.5, 0.7]]\n')
    assert command("heatmap videos.csv --method green --config own.toml --outlines --out one")[0] == 0
    assert command("heatmap --config one/config.json --out two")[0] == 0
    assert pd.read_csv("two/areas.csv").set_index("area").loc["$tip$", "snr_subjects"] == 2
    assert "$tip$" in Path("two/heatmaps.svg").read_text("utf-8")


@pytest.mark.usefixtures("study")
def test_a_users_videos_csv_in_a_folder_of_the_first_format_is_kept(command):
    shutil.copytree(Path(__file__).parents[1] / "fixtures" / "heatmap-v1", "old")
    record = json.loads(Path("old/config.json").read_text())
    Path("old/config.json").write_text(json.dumps(record | {"options": {"source": "../videos.csv"}}))
    Path("old/videos.csv").write_text("mine")
    status, (line,) = command("heatmap videos.csv --method green --out old")
    assert status == 1 and "old/videos.csv" in line.replace("\\", "/")


def test_a_marked_box_has_no_facial_areas(manifest, tmp_path, capsys):
    clip = manifest.parent / "still-01"
    options = ["--reference", str(clip / "beats.csv"), "--box", "70,50,60,60", "--end", "5", "--no-cache"]
    assert main(["heatmap", str(clip / "video.avi"), *options, "--out", str(tmp_path)]) == 0
    assert MapStudy.load(tmp_path / "maps.npz").areas()["area"].tolist() == ["all"]
    assert "1 with a reference" in capsys.readouterr().out


def test_blank_maps_are_explained(tmp_path, capsys):
    simulate([SCENE.replace(pulse_strength=0)], tmp_path)
    command = [
        "heatmap",
        str(tmp_path / "still-01" / "video.avi"),
        "--no-cache",
        "--out",
        str(tmp_path / "maps"),
    ]
    assert main(command) == 0
    assert "no reference, and robust found no reliable rate" in capsys.readouterr().err

    (late := tmp_path / "late.csv").write_text("beat_time_s\n" + "\n".join(map(str, range(100, 120))))
    assert main([*command, "--reference", str(late)]) == 1
    assert main([*command, "--reference", str(late), "--offset", "0"]) == 0
    assert "Check that their times agree" in capsys.readouterr().err


def test_a_truncated_video_is_mapped_with_a_warning(manifest, tmp_path, capsys):
    whole = (manifest.parent / "still-01" / "video.avi").read_bytes()
    (cut := tmp_path / "cut.avi").write_bytes(whole[: len(whole) * 9 // 10])
    assert main(["heatmap", str(cut), "--methods", "robust,daomp", "--no-cache", "--out", str(tmp_path)]) == 0
    assert capsys.readouterr().err.count("truncated") == 1


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["no.mp4"], 1, "no.mp4"),
        (["no.mp4", "--reference", "lost.csv"], 1, "lost.csv"),
        (["MANIFEST", "--reference", "true.csv"], 2, "one video"),
        (["MANIFEST", "--by", "mood"], 2, "condition"),
        (["MANIFEST", "--areas", "ears"], 2, "forehead"),
        (["MANIFEST", "--methods", "pos,pos"], 2, "once"),
    ],
)
def test_errors_take_one_line(manifest, arguments, status, cause, tmp_path, capsys):
    arguments = [str(manifest) if word == "MANIFEST" else word for word in arguments]
    assert main(["heatmap", *arguments, "--no-cache", "--out", str(tmp_path / "new" / "maps")]) == status
    err = capsys.readouterr().err
    assert cause in err and err.count("\n") == 1
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("suffix", ["png", "ppm", "webp"])
def test_a_folder_of_images_is_one_video(suffix, tmp_path, capsys):
    for index in range(3):
        cv2.imwrite(str(tmp_path / f"{index}.{suffix}"), np.zeros((32, 32, 3), np.uint8))
    assert main(["heatmap", str(tmp_path), "--fps", "30", "--no-cache", "--out", str(tmp_path / "maps")]) == 1
    assert "too short" in capsys.readouterr().err
