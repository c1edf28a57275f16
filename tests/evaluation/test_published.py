"""The Toolbox's figures beside ours, on imitations of UBFC-rPPG and PURE."""

import json
import shutil

import av
import cv2
import numpy as np
import pandas as pd
import pytest

from trackrppg.cli.main import main
from trackrppg.datasets import Recording, Reference
from trackrppg.evaluation import Evaluation, evaluate
from trackrppg.methods import get_method
from trackrppg.simulator import Scene, SimulatedClip

pytestmark = pytest.mark.usefixtures("unjudged")

FRAME_S = np.arange(100) / 10
SENSOR_S = np.arange(600) / 60
UBFC = [f"subject{n}" for n in range(1, 50) if n not in (2, 6, 7, 19, 21, 28, 29)]
PURE = [f"{s:02}-{t:02}" for s in range(1, 11) for t in range(1, 7) if (s, t) != (6, 2)]


def ppg(time_s, bpm=75):
    return np.sin(2 * np.pi * bpm / 60 * time_s)


@pytest.fixture(scope="module")
def frames():
    scene = Scene(duration_s=10, fps=10, size=(128, 96), face_size=0.62, bpm=75, pulse_strength=0.012)
    return list(SimulatedClip(scene.replace(variability=0)))


def avi(path, frames):
    path.parent.mkdir(parents=True)
    with av.open(str(path), "w") as container:
        stream = container.add_stream("rawvideo", rate=10, width=128, height=96, pix_fmt="bgr24")
        for rgb in frames:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(rgb, format="rgb24")))


def command(folder, *options):
    assert not main(["evaluate", str(folder), "--out", str(folder.parent / "out"), "--jobs", "1", *options])
    return folder.parent / "out"


def test_one_command_takes_pure_to_the_table(tmp_path, frames, capsys):
    (images := tmp_path / "PURE/01-01/01-01").mkdir(parents=True)
    start_ns = 1392643993642815000
    for time_s, rgb in zip(FRAME_S, frames, strict=True):
        cv2.imwrite(str(images / f"Image{start_ns + round(time_s * 1e9)}.png"), rgb[..., ::-1])
    samples = [{"Timestamp": start_ns + round(t * 1e9), "Value": {"waveform": ppg(t)}} for t in SENSOR_S]
    images.with_suffix(".json").write_text(json.dumps({"/FullPackage": samples}))

    out = command(tmp_path / "PURE", "--protocol", "toolbox", "--no-report")
    table = pd.read_csv(out / "published.csv", index_col="method")
    assert table["published_mae_bpm"].dropna().to_dict() == {
        **{"green-plain": 10.09, "ica-plain": 4.77, "chrom-ola": 5.77},
        **{"lgi": 4.61, "pbv": 3.91, "pos-ola": 3.67},
    }
    assert "robust" in table.index and (table["mae_bpm"] < 5).all()
    assert not table["comparable"].any() and table["differences"].str.contains("1 of the 59").all()
    printed = capsys.readouterr().out
    assert "10.09" in printed and "1 of the 59" in printed

    command(tmp_path / "PURE", "--protocol", "whole", "--methods", "pos-ola", "--no-report")
    assert not (out / "published.csv").exists()


def test_the_parts_of_ubfc_are_kept_apart_on_the_page_too(tmp_path, frames):
    first, second = tmp_path / "UBFC/DATASET_1/5-gt", tmp_path / "UBFC/DATASET_2/subject1"
    avi(first / "vid.avi", frames)
    rows = [1000 * SENSOR_S, 0 * SENSOR_S + 100, 0 * SENSOR_S + 97, 60 + 50 * ppg(SENSOR_S, 103)]
    np.savetxt(first / "gtdump.xmp", np.transpose(rows), "%d", ",")
    second.mkdir(parents=True)
    shutil.copy(first / "vid.avi", second)
    np.savetxt(second / "ground_truth.txt", [ppg(FRAME_S), 0 * FRAME_S + 75, FRAME_S], "%15.7e")

    out = command(tmp_path / "UBFC", "--protocol", "toolbox", "--methods", "pos-ola")
    one, two = pd.read_csv(out / "published.csv").itertuples()
    assert one.mae_bpm == pytest.approx(28, abs=3) and np.isnan(one.published_mae_bpm) and not one.comparable
    assert two.mae_bpm < 3 and two.published_mae_bpm == 4
    for name in ("report.html", "summary.md", "summary.tex"):
        text = (out / name).read_text()
        assert "1 of the 42" in text and "pools UBFC-rPPG 1 and UBFC-rPPG 2" in text
    assert Evaluation.load(out).to_dataframe("published")["dataset"].tolist() == [
        "UBFC-rPPG 1",
        "UBFC-rPPG 2",
    ]


@pytest.fixture
def scored(tmp_path):
    """Evaluate traces under the names of a dataset's recordings, and give the table by method."""
    np.savez(tmp_path / "a.npz", rgb=[180, 130, 110] - np.outer(ppg(FRAME_S), [0.1, 0.4, 0.2]), fps=10)

    def scored(
        names,
        methods="pos-ola",
        dataset="UBFC-rPPG 2",
        broken=(),
        protocol="toolbox",
        sensor_s=SENSOR_S,
        **options,
    ):
        truth = Reference.from_ppg(sensor_s, ppg(sensor_s))
        recordings = [
            Recording(
                name=name,
                path=tmp_path / ("missing.npz" if name in broken else "a.npz"),
                reference=lambda: truth,
                dataset=dataset,
            )
            for name in names
        ]
        evaluation = evaluate(recordings, methods, protocol=protocol, cache=False, **options)
        return evaluation.to_dataframe("published").set_index("method")

    return scored


def test_only_an_unchanged_counterpart_on_the_whole_dataset_is_comparable(scored):
    table = scored(UBFC, ["chrom-ola", "pbv", "chrom", get_method("pos-ola").replace(post=())])
    assert table["comparable"].to_dict() == {
        "chrom-ola": True,
        "pbv": False,
        "chrom": False,
        "pos-ola*": False,
    }
    assert table["published_mae_bpm"].dropna().to_dict() == {"chrom-ola": 3.98, "pbv": 15.9, "pos-ola*": 4}
    assert "chrom-ola" in table["differences"]["chrom"]
    assert scored(PURE, dataset="PURE", protocol="toolbox-2023")["comparable"].all()


@pytest.mark.parametrize(
    ("names", "options", "said"),
    [
        (UBFC[:2], {"broken": UBFC[:1]}, "1 of the 42"),
        (["subject1", "subject2"], {}, "includes 1 recording"),
        (UBFC[:1], {"window_s": 5}, "5 s"),
        (UBFC[:1], {"band_bpm": (50, 120)}, "50-120"),
        (UBFC[:1], {"sweep": {"extractor.window_s": [1, 2]}}, "changed"),
        (UBFC[:1], {"methods": get_method("lgi").replace(name="pos-ola")}, "changed"),
        (UBFC[:1], {"sensor_s": np.arange(900) / 60}, "outlasts 1 video"),
    ],
)
def test_what_differs_from_the_toolbox_is_named(scored, names, options, said):
    table = scored(names, **options)
    assert len(table) and table["differences"].str.contains(said).all()


def test_other_datasets_and_protocols_have_no_such_table(scored):
    assert scored(UBFC[:1], dataset="COHFACE").empty
    assert scored(UBFC[:1], protocol="whole").empty
