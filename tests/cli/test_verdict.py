"""What `run` prints under its verdict, and the report, agree with that verdict."""

import html
import re

import numpy as np

from trackrppg.cli.main import main


def run(folder, capsys, *, pulse_until_s):
    time_s = np.arange(1200) / 20
    phase = 2 * np.pi * 1.2 * time_s + np.sin(0.5 * time_s)
    blood = (np.sin(phase) * (time_s < pulse_until_s))[:, None] * [0.1, 0.4, 0.2]
    noise = np.random.default_rng(0).normal(0, 0.1, blood.shape)
    np.savez(folder / "means.npz", rgb=[180, 130, 110] - blood + noise, fps=20)
    assert main(["run", str(folder / "means.npz"), "--out", str(folder / "out")]) == 0
    return capsys.readouterr().out.splitlines(), (folder / "out/report.html").read_text("utf-8")


def test_a_reliable_rate_is_not_followed_by_doubt_of_the_whole(tmp_path, capsys):
    lines, page = run(tmp_path, capsys, pulse_until_s=40)
    assert re.match(r"7[12]\.\d bpm", lines[0]) and lines[1] == "Why the other windows are not reliable:"
    assert lines[2].strip() in html.unescape(page) and "Why some of it is not reliable" in page
    assert "living skin" not in "".join(lines) + page


def test_noise_is_headlined_as_a_guess(tmp_path, capsys):
    lines, page = run(tmp_path, capsys, pulse_until_s=0)
    assert lines[0].startswith("NOT RELIABLE") and "other windows" not in lines[1]
    assert lines[1].strip() in html.unescape(page) and "only a guess: do not use it" in page
