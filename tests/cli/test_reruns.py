"""A second run keeps what is finished, and a folder always agrees with its table."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import trackrppg
from trackrppg import InputError, Result
from trackrppg._study import runner
from trackrppg.batch import estimate_many
from trackrppg.evaluation import evaluate, export
from trackrppg.heatmaps import map_study
from trackrppg.report import write_heatmaps

pytestmark = pytest.mark.usefixtures("study")
MANY = "run videos.csv --method green --no-report --out out"


@pytest.fixture
def measured(monkeypatch, tmp_path):
    """The name of each method that is run. A None in the list stands for Ctrl-C at the next."""
    monkeypatch.setenv("TRACKRPPG_CACHE", str(tmp_path / "cache"))
    names, analyse = [], runner.analyse

    def counting(traces, method, witness):
        if names[-2:-1] == [None]:
            names.clear()
            raise KeyboardInterrupt
        names.append(method.name)
        return analyse(traces, method, witness)

    monkeypatch.setattr(runner, "analyse", counting)
    return names


def table():
    """The table, once every folder has been found in it and to agree with it."""
    rows = pd.read_csv("out/summary.csv")
    stored = {file.parent.relative_to("out").as_posix(): file for file in Path("out").rglob("summary.json")}
    listed = rows.dropna(subset="folder")
    assert sorted(listed["folder"]) == sorted(stored)
    assert listed["bpm"].tolist() == [
        json.loads(stored[name].read_text())["bpm"] for name in listed["folder"]
    ]
    return rows


def two_people():
    for subject, name in (("s1", "a"), ("s2", "b")):
        Path(subject).mkdir()
        shutil.copy(f"data/{name}.npz", f"{subject}/vid.npz")
        shutil.copy(f"data/{name}.csv", f"{subject}/truth.csv")
        Path(subject, "list.csv").write_text("video,reference\nvid.npz,truth.csv\n")


@pytest.mark.parametrize(
    "line",
    [
        "run {}/vid.npz --no-report",
        "evaluate {}/list.csv --no-report",
        "heatmap {}/vid.npz",
    ],
)
def test_another_persons_results_are_replaced_only_on_request(command, snapshot, line):
    two_people()
    assert command(line.format("s1") + " --method green")[0] == 0
    before = snapshot()
    status, [message] = command(line.format("s2") + " --method green")
    assert status == 1 and "another source" in message and "--overwrite" in message
    assert snapshot() == before
    assert command(line.format("s2") + " --method green --overwrite")[0] == 0
    assert snapshot() != before


def test_saving_from_python_follows_the_same_rule():
    two_people()
    savers = {
        "run": lambda subject: trackrppg.estimate(f"{subject}/vid.npz", "green").save,
        "scores": lambda subject: evaluate(f"{subject}/list.csv", "green").save,
        "maps.npz": lambda subject: map_study(f"{subject}/vid.npz", "green").save,
        "maps": lambda subject: (
            lambda *to, **how: write_heatmaps(map_study(f"{subject}/vid.npz", "green"), *to, **how)
        ),
    }
    for place, saver in savers.items():
        saver("s1")(place)
        saver("s1")(place)
        with pytest.raises(InputError, match="overwrite=True"):
            saver("s2")(place)
        saver("s2")(place, overwrite=True)
    assert Result.load("run").bpm == pytest.approx(90, abs=1)


def test_frames_in_memory_are_told_apart_by_their_pixels():
    method = trackrppg.get_method("green").replace(
        {"face": "box", "face.box": "8,8,40,40", "skin": "all", "tracking": "fixed"}
    )
    rng = np.random.default_rng(0)
    first, second = np.uint8(
        rng.integers(90, 160, (2, 1, 64, 64, 3)) + rng.integers(0, 3, (2, 50, 64, 64, 3))
    )
    trackrppg.estimate(first, method, fps=10).save("out")
    trackrppg.estimate(first, method, fps=10, end_s=4.5).save("out")
    other = trackrppg.estimate(second, method, fps=10)
    for save, place in ((other.save, "out"), (other.traces.save, "out/traces.npz")):
        with pytest.raises(InputError, match="another source"):
            save(place)


def test_a_rerun_measures_only_what_changed(command, measured):
    assert command(MANY)[0] == command(MANY)[0] == 0
    assert len(measured) == 2
    shutil.copy("data/b.npz", "data/a.npz")
    assert command(MANY)[0] == 0 and len(measured) == 3
    assert table()["bpm"].tolist() == pytest.approx([90, 90], abs=1)
    shutil.copy("data/b.csv", "data/a.csv")
    assert command(MANY)[0] == 0 and len(measured) == 4
    assert table()["mae_bpm"].max() < 1
    Path("out/b/rates.csv").unlink()
    assert command(MANY)[0] == 0 and len(measured) == 5
    assert command(f"{MANY} --overwrite")[0] == 0 and len(measured) == 7


@pytest.mark.parametrize("line", ["evaluate videos.csv --no-report", "heatmap videos.csv"])
def test_a_study_takes_its_finished_recordings_from_the_cache(command, measured, snapshot, line):
    line += " --method green --out "
    assert command(line + "part --where subject=1")[0] == command(line + "first")[0] == 0
    assert len(measured) == 2
    assert command(line + "fresh --no-cache")[0] == 0 and len(measured) == 4
    for file in Path("first").glob("*.csv"):
        assert file.read_text() == Path("fresh", file.name).read_text()
    shutil.copy("data/b.csv", "data/a.csv")
    assert command(line + "first")[0] == 0 and len(measured) == 5


def test_a_rerun_of_a_part_keeps_the_other_rows(command):
    assert command(MANY)[0] == command(f"{MANY} --where subject=2")[0] == 0
    assert table()["status"].tolist() == ["reliable", "reliable"]
    assert command(f"{MANY} --where subject=2 --window 6")[0] == 0
    assert table()[["subject", "status", "reliable"]].to_numpy().tolist() == [
        [1, "outdated", 0],
        [2, "reliable", 1],
    ]


def test_ctrl_c_in_a_rerun_with_other_settings_loses_no_row(command, measured):
    command(MANY)
    measured.append(None)
    assert command(f"{MANY} --window 6")[0] == 130
    assert table()["status"].tolist() == ["reliable", "outdated"]
    assert command(f"{MANY} --window 6")[0] == 0 and len(measured) == 1
    assert table()["status"].tolist() == ["reliable", "reliable"]


def test_a_video_that_now_fails_loses_its_folder_but_a_deleted_one_does_not(command):
    command(MANY)
    Path("data/a.npz").unlink()
    Path("data/b.npz").write_text("damaged")
    status, warnings = command(MANY)
    assert status == 1 and "no video could be measured" in warnings[0] and not Path("out/b").exists()
    assert table()["status"].tolist() == ["outdated", "failed"]


def test_a_slip_in_the_options_costs_no_result(command):
    command(MANY)
    assert command(f"{MANY} --start 999")[0] == 1
    assert table()["status"].tolist() == ["outdated"] * 2 and table()["problem"].notna().all()
    assert command(MANY)[0] == 0
    assert table()["status"].tolist() == ["reliable"] * 2


def test_other_methods_leave_no_result_twice_or_unlisted(command):
    command(MANY)
    command(f"{MANY} --method green,pos")
    assert table()["folder"].tolist() == ["a/green", "a/pos", "b/green", "b/pos"]
    command(f"{MANY} --method pos")
    assert table()[["folder", "status"]][:2].to_numpy().tolist() == [
        ["a", "reliable"],
        ["a/green", "outdated"],
    ]


def test_a_video_keeps_its_folder_as_its_study_grows(measured):
    two_people()
    estimate_many(["s1/vid.npz"], "green", out="out", report=False)
    estimate_many(["s1/vid.npz", "s2/vid.npz"], "green", out="out", report=False)
    assert table()[["name", "folder"]].to_numpy().tolist() == [["s1", "vid"], ["s2", "s2"]]
    assert len(measured) == 2


def test_the_table_is_not_rewritten_for_every_video_of_a_large_study(monkeypatch):
    sizes, csv = [], export.csv
    monkeypatch.setattr(export, "csv", lambda rows, **more: sizes.append(len(rows)) or csv(rows, **more))
    rows = estimate_many([f"absent-{number}.npz" for number in range(200)], out="out")
    assert (rows["status"] == "failed").all() and len(sizes) < 50


def test_videos_of_one_name_get_folders_of_their_own_and_keep_them(command):
    two_people()
    for subject in ("s1", "s2", "s1"):
        assert command(f"run {subject}/list.csv --method green --no-report --out out --overwrite")[0] == 0
    assert table()["bpm"].tolist() == pytest.approx([66, 90], abs=1)


def test_a_row_that_is_dropped_or_a_file_that_is_renamed_is_not_taken_for_another(command):
    rows = ["data/a.npz,0,6,rest", "data/a.npz,6,12,task"]
    for kept in (rows, rows[1:]):
        Path("parts.csv").write_text("\n".join(["video,start_s,end_s,condition", *kept]))
        assert command("run parts.csv --method green --no-report --out out")[0] == 0
    Path("data/a.npz").rename("data/c.npz")
    Path("parts.csv").write_text(Path("parts.csv").read_text().replace("a.npz", "c.npz"))
    assert command("run parts.csv --method green --no-report --out out")[0] == 0
    assert table()["condition"].tolist() == ["rest", "task"]


def test_a_users_own_results_within_a_videos_folder_are_left_alone(command):
    command(MANY)
    command("run data/a.npz --method green --no-report --start 4 --out out/a/late")
    assert command(f"{MANY} --window 6")[0] == 0
    assert Path("out/a/late/summary.json").exists() and len(pd.read_csv("out/summary.csv")) == 2


def test_one_video_that_has_changed_and_now_fails_loses_its_results(command):
    trackrppg.estimate("data/a.npz", "green").save("out")
    trackrppg.estimate("data/a.npz", "green", start_s=2).save("out")
    assert command("run data/a.npz --method green --no-report --out out")[0] == 0
    assert command("run data/a.npz --start 99 --out out")[0] == 1 and Path("out/summary.json").exists()
    Path("data/a.npz").write_text("damaged")
    assert command("run data/a.npz --out out")[0] == 1 and not Path("out/summary.json").exists()
