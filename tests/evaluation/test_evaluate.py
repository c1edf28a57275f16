"""Evaluation from manifest to folder, on stored traces with a known pulse."""

import dataclasses
import json
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from trackrppg import InputError, OptionError, RegionTraces, get_method
from trackrppg._io.paths import private
from trackrppg._study.workers import run_locally
from trackrppg.cli.main import main
from trackrppg.datasets import load_dataset
from trackrppg.evaluation import PROTOCOLS, Evaluation, evaluate
from trackrppg.pulse import Extractor
from trackrppg.report import write_evaluation

METHODS = ["hr-fd", "pos"]
HOSTILE = r"=<b>50%_$\x$ | [a]&</b>"


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("TRACKRPPG_CACHE", str(tmp_path / "cache"))


@pytest.fixture(scope="module")
def manifest(tmp_path_factory):
    """Two sound recordings, one with a 12 s gap, one with no video and one with no reference."""
    folder, time_s = tmp_path_factory.mktemp("study"), np.arange(600) / 20
    for name, bpm in {"a": 66, "b": 90, "gap": 78, "lost": 60, "alone": 72}.items():
        blood = np.sin(2 * np.pi * bpm / 60 * time_s)[:, None] * [0.02, 0.4, 0.02]
        rgb = [180, 130, 110] - blood + np.random.default_rng(bpm).normal(0, 0.02, blood.shape)
        rgb[(time_s >= 9.2) & (time_s < 21.2) & (name == "gap")] = np.nan
        np.savez(folder / f"{name}.npz", rgb=rgb, fps=20)
        np.savetxt(folder / f"{name}.csv", np.arange(0, 30.01, 60 / bpm), header="time_s", comments="")
    (folder / "lost.npz").unlink()
    rows = ["a.npz,a.csv,1,still,x", "b.npz,b.csv,2,still,y", f"gap.npz,gap.csv,1,{HOSTILE},x"]
    rows += [f"lost.npz,lost.csv,2,{HOSTILE},x", "alone.npz,,3,still,y"]
    (folder / "manifest.csv").write_text("\n".join(["video,reference,subject,condition,method", *rows]))
    return folder / "manifest.csv"


@pytest.fixture(scope="module")
def evaluation(manifest):
    return evaluate(manifest, METHODS, cache=False)


def test_methods_share_their_windows_and_find_the_rate(evaluation):
    first, second, _ = (rows for _, rows in evaluation.windows.groupby("method", sort=False))
    assert first["time_s"].tolist() == second["time_s"].tolist() == pytest.approx([*range(5, 26)] * 5)
    still = evaluation.summary.query("condition == 'still' and method in @METHODS")
    assert (still["mae_bpm"] < 1.5).all() and still["snr_db"].iloc[1] > 6 and still["ibi_mae_ms"].iloc[1] < 30


def test_each_rate_brings_its_interval_to_the_tables(evaluation):
    rated = evaluation.windows.query("method in @METHODS").dropna(subset="bpm")
    assert ((rated["low_bpm"] <= rated["bpm"]) & (rated["bpm"] <= rated["high_bpm"])).all()
    assert "Interval holds" in evaluation.markdown()


def test_nothing_is_dropped_silently(evaluation):
    row = evaluation.summary.set_index(["method", "condition"]).loc["hr-fd", "all"]
    assert row[["videos", "failed_videos", "failed_references"]].tolist() == [5, 1, 1]
    assert row[["windows", "missing_windows", "bad_reference_windows"]].tolist() == [84, 21 + 12, 21]
    lost, alone = evaluation.problems()
    assert lost.startswith("lost failed for hr-fd, pos") and "no such file" in lost
    assert alone.startswith("alone was not scored")


def test_every_table_agrees_with_the_windows(evaluation):
    errors = evaluation.windows.assign(size=evaluation.windows["error_bpm"].abs())
    for label in ("subject", "method_label"):
        expected = errors.groupby(["method", label], sort=False)["size"].mean()
        assert evaluation.by(label)["mae_bpm"].tolist() == pytest.approx(expected.tolist(), nan_ok=True)
    by_subject = errors.groupby(["subject", "method"])["size"].mean().unstack()
    test = evaluation.comparisons.iloc[0]
    assert test["difference_bpm"] == pytest.approx((by_subject["hr-fd"] - by_subject["pos"]).mean())


@pytest.mark.parametrize(
    ("options", "centres"),
    [
        ({"protocol": "whole"}, [15]),
        ({"protocol": "sandri"}, [15]),
        ({"protocol": "liu"}, [10]),
        ({"protocol": "unakafov"}, [10.25]),
        ({"window_s": 12, "step_s": 9}, [6, 15, 24]),
    ],
)
def test_protocols_work_on_one_video(manifest, tmp_path, options, centres):
    found = evaluate(load_dataset(manifest)[:1], "hr-fd", out=tmp_path, **options)
    assert found.windows["time_s"].tolist() == pytest.approx(centres)
    row = pd.read_csv(tmp_path / "summary.csv").iloc[-1]
    assert row["mae_bpm"] < 1 and np.isnan(row["mae_low_bpm"])


def test_the_folder_is_complete_and_labels_stay_text(evaluation, tmp_path):
    write_evaluation(evaluation, tmp_path / "out")
    text = {path.name: path.read_text("utf-8") for path in (tmp_path / "out").glob("*.*")}
    tables = {f"{name}.csv" for name in ("windows", "videos", "summary", "subjects", "groups", "comparisons")}
    assert text.keys() == tables | {"summary.md", "summary.tex", "config.json", "report.html"}
    assert (
        pd.read_csv(tmp_path / "out/summary.csv")["condition"].tolist() == ["still", f"'{HOSTILE}", "all"] * 3
    )
    assert r"=\<b\>50%\_\$\\x\$ \| \[a\]\&" in text["summary.md"]
    assert r"50\%\_\$\textbackslash{}x\$ \textbar{} {[}a{]}\&" in text["summary.tex"].replace(r"\\", " ")
    assert "<b>50" not in text["report.html"] and "lost failed for" in text["report.html"]
    assert text["report.html"].count('<figure class="chart">') == 5
    figures = {f"figures/{path.name}" for path in (tmp_path / "out/figures").iterdir()}
    assert (
        figures == set(re.findall(r'href="(figures/[^"]+)"', text["report.html"])) and len(figures) == 2 * 10
    )
    assert text["report.html"].count("<img") == 8
    config = json.loads(text["config.json"])
    assert config["methods"][0]["rate"]["window_s"] == PROTOCOLS["sliding"].window_s


@dataclasses.dataclass(frozen=True, kw_only=True)
class Trained(Extractor):
    def baseline_bpm(self):
        return 70.0

    def __call__(self, colours):
        raise ZeroDivisionError("a bug")


def test_a_trained_method_brings_its_baseline_and_a_bug_stops_no_other(manifest):
    broken = get_method("hr-fd").replace(extractor=Trained(), name="mine")
    videos = evaluate(load_dataset(manifest)[:1], [broken, "hr-fd"]).videos.set_index("method")
    assert videos["problem"].tolist() == ["unexpected ZeroDivisionError: a bug", "", ""]
    assert videos.loc["training-mean", "mae_bpm"] == pytest.approx(4)


def test_local_processes_give_the_same(manifest, evaluation):
    pd.testing.assert_frame_equal(
        evaluate(manifest, METHODS, jobs=2, cache=False).windows, evaluation.windows
    )


@pytest.mark.parametrize(("cores", "calls", "is_here"), [(2, 2, False), (2, 1, True), (1, 2, True)])
def test_every_core_means_workers_only_if_there_are_cores_and_calls_to_share(
    monkeypatch, cores, calls, is_here
):
    monkeypatch.setattr("joblib.cpu_count", lambda: cores)
    processes = dict(run_locally([os.getpid] * calls, -1)).values()
    assert [process == os.getpid() for process in processes] == [is_here] * calls


def test_work_that_kills_its_process_stops_no_other():
    calls = [lambda item=item: os._exit(1) if item == 1 else 10 * item for item in range(5)]
    outcomes = dict(run_locally(calls, 2))
    assert "its process died" in str(outcomes.pop(1))
    assert outcomes == {0: 0, 2: 20, 3: 30, 4: 40}


def test_dask_gives_the_same_and_its_loss_keeps_what_was_finished(
    manifest, evaluation, tmp_path, monkeypatch, capfd
):
    distributed = pytest.importorskip("distributed")
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster:
        address = cluster.scheduler_address
        monkeypatch.chdir(manifest.parent)  # the worker began in another folder
        relative = [dataclasses.replace(each, path=Path(each.path.name)) for each in load_dataset(manifest)]
        found = evaluate(relative, METHODS, scheduler=address, cache=False)

        def last_answer(answer):
            cluster.close()
            return answer[0]

        monkeypatch.setattr("trackrppg._study.workers.received", last_answer)
        capfd.readouterr()
        assert command(manifest, tmp_path, "pos", "--where", "name=a,b,gap", "--scheduler", address) == 1
    told = capfd.readouterr().err.splitlines()
    [line] = [line for line in told if not re.search(r"distributed.(scheduler|worker)", line)]  # not ours
    assert line.startswith(f"trackrppg: {address}: the Dask scheduler was lost after 1 of 3 videos")
    assert list(tmp_path.glob("cache/traces/*.msgpack")) and not (tmp_path / "summary.csv").exists()
    assert address.startswith("tcp://127.0.0.1:")
    pd.testing.assert_frame_equal(found.windows, evaluation.windows)
    pd.testing.assert_frame_equal(found.summary, evaluation.summary)


def test_wrong_options_and_folders_fail_before_the_work(manifest):
    for options in [{"methods": "pos,pos"}, {"methods": ""}, {"protocol": "x"}, {"jobs": 0}, {"window_s": 0}]:
        with pytest.raises(OptionError):
            evaluate(manifest, **{"methods": "pos"} | options)
    with pytest.raises(InputError, match="cannot write"):
        evaluate(manifest, "pos", out=manifest)


def command(manifest, out, *arguments):
    return main(["evaluate", str(manifest), "--out", str(out), "--no-report", "--methods", *arguments])


def test_the_command_tells_of_faulty_videos_that_it_scored(manifest, tmp_path, capsys):
    rows = ["video,reference"]
    for name in "ab":
        traces = RegionTraces.load(manifest.with_name(f"{name}.npz"))
        dataclasses.replace(traces, warnings=("The file is truncated.",)).save(tmp_path / f"{name}.npz")
        rows.append(f"{name}.npz,{manifest.with_name(f'{name}.csv')}")
    (tmp_path / "faulty.csv").write_text("\n".join(rows))
    assert command(tmp_path / "faulty.csv", tmp_path / "out", "pos,green") == 0
    err = capsys.readouterr().err
    assert "a: The file is truncated." in err and "1 more video with warnings" in err


def test_the_command_sets_a_parameter_only_where_it_exists(manifest, tmp_path, capsys):
    settings = ["--set", "tracking.order=2", "--set", "hr-fd:rate=dft", "--set", "hr-fd:rate.max_bpm=200"]
    assert command(manifest, tmp_path, "hr-fd,hr-mrt,pos", "--where", "subject=2", *settings) == 0
    fd, mrt, pos = json.loads((tmp_path / "config.json").read_text())["methods"]
    assert (fd["rate"]["max_bpm"], mrt["tracking"]["order"], pos["name"]) == (200, 2, "pos")
    printed = capsys.readouterr()
    assert "2 videos, 1 subject" in printed.out and "warning: lost failed" in printed.err


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["pos", "--where", "name=lost"], 1, "nothing could be scored"),
        (["pos", "--where", "subject=9"], 2, "choose from: 1, 2, 3"),
        (["pos", "--weights", "w.npz"], 2, "extractor.weights is not a setting of pos"),
        (["pos", "--set", "rate.window_s=5"], 2, "use --protocol"),
        (["nope"], 2, "unknown method"),
    ],
)
def test_the_command_fails_in_one_line(manifest, tmp_path, capsys, arguments, status, message):
    assert command(manifest, tmp_path, *arguments) == status
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_no_report_removes_only_the_page_of_an_earlier_run(manifest, evaluation, tmp_path):
    page = tmp_path / "report.html"
    page.write_text("the user's own")
    assert command(manifest, tmp_path, "pos-ola") == 0
    assert command(manifest, tmp_path, "pos-ola") == 0
    assert page.read_text() == "the user's own"
    write_evaluation(evaluation, tmp_path, overwrite=True)
    assert command(manifest, tmp_path, "pos-ola") == 0
    assert not page.exists()


def test_a_saved_evaluation_loads_whole(evaluation, tmp_path):
    evaluation.save(tmp_path)
    loaded = Evaluation.load(tmp_path)
    assert (loaded.labels, loaded.problems()) == (evaluation.labels, private(evaluation.problems()))
    for name in ("windows", "videos", "summary", "subjects", "groups", "comparisons"):
        table = evaluation.to_dataframe(name)
        assert list(table) == list(pd.read_csv(tmp_path / f"{name}.csv"))
        pd.testing.assert_frame_equal(loaded.to_dataframe(name), table.map(private), atol=1e-3, rtol=1e-3)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_each_version_of_the_folder_gives_the_figures_that_it_stored(version, tmp_path):
    folder = Path(__file__).parents[1] / "fixtures" / f"evaluation-v{version}"
    loaded = Evaluation.load(folder)
    assert loaded.videos.loc[1, ["subject", "condition", "site"]].tolist() == ["02", "NA", "=x"]
    stored = pd.read_csv(folder / "summary.csv").select_dtypes("number")
    pd.testing.assert_frame_equal(loaded.summary[stored.columns], stored, atol=1e-3, check_dtype=False)
    write_evaluation(loaded, tmp_path)
    assert "pos-ola" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.sort_values("time_s"), "were they sorted"),
        (lambda table: table.drop(columns="bpm"), "lacks the column bpm"),
        (lambda table: table.assign(bpm="fast"), "not a readable evaluation"),
    ],
)
def test_an_edited_table_is_refused(evaluation, tmp_path, change, message):
    evaluation.save(tmp_path)
    change(pd.read_csv(tmp_path / "windows.csv")).to_csv(tmp_path / "windows.csv", index=False)
    with pytest.raises(InputError, match=message):
        Evaluation.load(tmp_path)
