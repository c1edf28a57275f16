import base64
import dataclasses
import re
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from matplotlib import colormaps

from trackrppg import RegionTraces, estimate
from trackrppg._core.digests import content_id
from trackrppg._core.opencv import cv2
from trackrppg.cli.options import verdict
from trackrppg.quality import Beats
from trackrppg.regions.traces import Portrait
from trackrppg.report import timelines, write_report
from trackrppg.report.charts import Chart
from trackrppg.report.palette import coloured
from trackrppg.report.panels import PANELS

MARKUP = '<img src=x onerror="alert(1)">'


class Page(HTMLParser):
    def __init__(self, result, folder, **options):
        super().__init__()
        self.tags, self.words = [], []
        write_report(result, folder / "report.html", **options)
        self.source = (folder / "report.html").read_text("utf-8")
        self.feed(self.source[self.source.index("<body>") :])
        self.text = " ".join(" ".join(self.words).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.words.append(data)

    def portrait(self):
        encoded = re.search(r'image/jpeg;base64,([^"]+)', self.source)[1]
        return cv2.imdecode(np.frombuffer(base64.b64decode(encoded), np.uint8), cv2.IMREAD_COLOR)[..., ::-1]


def traces(seconds=30, regions=4, **more):
    time_s = np.arange(seconds * 20) / 20
    blood = np.sin(2 * np.pi * 1.2 * time_s + 0.5 * np.sin(0.63 * time_s))[:, None, None] * [0.2, 0.5, 0.35]
    noise = np.random.default_rng(0).normal(0, 0.05, (len(time_s), regions, 3))
    return RegionTraces.from_arrays([180, 130, 110] - blood + noise, time_s=time_s, **more)


@pytest.fixture(scope="module")
def result():
    return estimate(traces(xy=[(0.3, 0.3), (0.7, 0.3), (0.3, 0.6), (0.7, 0.6)]), "pos")


def with_rates(result, **fields):
    full = {name: np.full(len(result.rates.bpm), value) for name, value in fields.items()}
    return dataclasses.replace(result, rates=dataclasses.replace(result.rates, **full))


def test_the_verdict_comes_first_and_nothing_is_fetched(result, tmp_path):
    page = Page(result, tmp_path, reference=np.arange(0, 31, 0.8))
    assert f"{result.bpm:.1f} bpm Reliable" in page.text[:120] and "Reference 75.0 bpm" in page.text
    for part in ("Confidence", "Spectrogram", "Where the pulse is", "Forehead", "pulse matrix", "window_s="):
        assert part in page.text
    links = [value for _, found in page.tags for key, value in found.items() if key in ("src", "href")]
    anchors = {f"#{found.get('id')}" for _, found in page.tags}
    assert len([link for link in links if link.startswith("data:image/")]) == 10
    assert all(link.startswith("data:image/") or link in anchors for link in links)


def test_a_guess_is_called_one_and_users_text_stays_text(tmp_path):
    result = with_rates(estimate(traces(), "pos"), reliable=False)
    result.traces.info["source"] = MARKUP
    page = Page(dataclasses.replace(result, reasons=("It is too dark.",), warnings=(MARKUP,)), tmp_path)
    assert re.search("Not reliable .* only a guess.* It is too dark", page.text[:400])
    assert "Reliable" not in page.text.partition(" Terms ")[0]
    assert page.text.count(MARKUP) == 2 and "<img src=x" not in page.source


def test_no_rate_and_one_flat_region(tmp_path):
    flat = estimate(RegionTraces.from_arrays(np.tile([180, 130, 110], (100, 1)), fps=20), "pos")
    page = Page(with_rates(flat, bpm=np.nan, reliable=False), tmp_path)
    assert "No rate" in page.text and "only one region" in page.text
    assert not re.search(r"\bnan\b", page.text + str([found.get("d") for _, found in page.tags]))


def test_the_face_is_shown_only_on_request(result, tmp_path):
    photo = Portrait(np.full((96, 96, 3), (0, 255, 0), np.uint8), result.traces.labels[0], 0)
    pictured = dataclasses.replace(result, traces=dataclasses.replace(result.traces, portrait=photo))
    assert Page(pictured, tmp_path, show_face=True).portrait()[-1, 0, 1] > 240
    assert Page(pictured, tmp_path).source == Page(result, tmp_path).source


def test_a_long_recording_makes_a_small_page_in_minutes(tmp_path):
    page = Page(estimate(traces(900), "green"), tmp_path)
    assert len(page.source) < 700_000 and "15 min" in page.text and "most confident 40 s" in page.text


def test_a_chart_puts_data_and_ticks_at_the_same_places():
    chart = Chart("", (10, 20), (0, 4))
    chart.line(np.array([10, 15, 16, 20]), np.array([0, 1, np.nan, 4]), "a")
    chart.shade(np.array([10, 12, 14, 20]), np.array([False, True, False]), "b")
    assert [layer["path"] for layer in chart.layers] == [
        "M0.0 1000L500.0 750h0M1000.0 0h0",
        "M200.0 0V1000H400.0V0z",
    ]
    assert (20, "12") in chart.axes()["x"] and (25, "1") in chart.axes()["y"]


def test_the_spectrogram_is_brightest_at_the_rate(result):
    chart = timelines.spectrogram_chart(result)
    png = base64.b64decode(chart.layers[0]["picture"].partition(",")[2])
    rows = cv2.imdecode(np.frombuffer(png, np.uint8), cv2.IMREAD_GRAYSCALE).mean(axis=1)
    assert np.linspace(*chart.y_range[::-1], len(rows))[rows.argmax()] == pytest.approx(72, abs=2)


def test_the_interval_is_a_band_with_gaps_and_is_held_against_the_reference(result, tmp_path):
    chart = Chart("", (0, 4), (0, 10))
    chart.band(np.arange(4.0), np.array([1, -5, np.nan, 2]), np.array([3, 4, np.nan, 99]), "a")
    assert chart.layers[0]["path"] == "M0.0 900L250.0 1000L250.0 600L0.0 700zM750.0 800L750.0 0z"
    count = len(result.rates.bpm)
    for high_bpm, held in [(76, count), (74, 0)]:
        bounded = with_rates(result, low_bpm=70, high_bpm=high_bpm)
        page = Page(bounded, tmp_path, reference=np.arange(0, 31, 0.8))
        assert f"Within interval {held} of {count}" in page.text
        assert ("path", "shade interval") in [(tag, found.get("class")) for tag, found in page.tags]


def test_the_chart_of_a_guess_shows_its_whole_interval(result):
    low, high = timelines.rate_chart(
        with_rates(result, reliable=False, low_bpm=45, high_bpm=130), None
    ).y_range
    assert low < 45 and high > 130


def test_the_terms_are_explained(result, tmp_path):
    terms = Page(result, tmp_path).text.partition(" Terms ")[2].casefold()
    for term in (
        "Window",
        "Confidence",
        "90 % interval",
        "SDNN",
        "RMSSD",
        *(p.title for p in PANELS.values()),
    ):
        assert term.casefold() in terms


def test_the_page_and_the_terminal_round_a_rate_alike(result, tmp_path):
    rates = dataclasses.replace(result.rates, bpm=np.full_like(result.rates.bpm, 128.1496))
    changed = dataclasses.replace(result, rates=rates)
    printed_bpm = verdict(changed.summary()).split()[0]
    assert f"{printed_bpm} bpm" in Page(changed, tmp_path).text


def test_variability_is_given_or_its_absence_is_explained(result, tmp_path):
    def with_beats(**fields):
        changed = dataclasses.replace(result, beats=dataclasses.replace(result.beats, **fields))
        return Page(changed, tmp_path).text

    given = with_beats(sdnn_ms=41.0, sdnn_low_ms=35.0, sdnn_high_ms=46.0, rmssd_ms=32.0, rmssd_low_ms=np.nan)
    assert "SDNN 41 ms (35\N{EN DASH}46) RMSSD 32 ms" in given and "withheld" not in given
    short = Page(estimate(traces(7), "pos-ola"), tmp_path).text
    assert re.search(r"SDNN is withheld. It needs 10 normal intervals, and this recording gives \d\.", short)
    assert "RMSSD is withheld. The beats cannot be timed exactly" in with_beats(sdnn_ms=41.0, rmssd_ms=np.nan)
    beatless = dataclasses.replace(result, beats=Beats(time_s=np.zeros(0), ibi_ms=np.zeros(0)))
    assert "SDNN and RMSSD are withheld. The rate is known, but" in Page(beatless, tmp_path).text
    assert "only where the rate is reliable" in Page(with_rates(beatless, reliable=False), tmp_path).text


def test_the_title_tells_videos_of_one_name_apart(result, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))

    def title(folder, source, *, is_that_video=True):
        (tmp_path / folder).mkdir(parents=True, exist_ok=True)
        (tmp_path / folder / "video.avi").touch()
        monkeypatch.chdir(tmp_path / folder)
        source_id = content_id(Path("video.avi")) if is_that_video else "another"
        named = dataclasses.replace(result.traces, info={"source": source, "source_id": source_id})
        page = Page(dataclasses.replace(result, traces=named), tmp_path)
        return re.search("<title>(.*)</title>", page.source)[1].replace("\\", "/")

    assert title("study/s1/rest", "video.avi") == "s1/rest/video.avi: pulse report (pos)"
    assert title("s2", "video.avi").startswith("s2/video.avi")
    assert title("s2", "s9/video.avi", is_that_video=False).startswith("s9/video.avi")
    assert title("s2", "video.avi", is_that_video=False).startswith("video.avi")


@pytest.mark.parametrize("scale", sorted({panel.colours for panel in PANELS.values()}))
def test_the_page_colours_a_map_as_the_figures_do(scale):
    share = np.append(np.linspace(-0.1, 1.1, 50), np.nan)
    assert np.abs(coloured(share, scale).astype(int) - colormaps[scale](share, bytes=True)).max() <= 1


def test_a_report_loads_no_heavy_library(result, tmp_path):
    result.traces.save(tmp_path / "traces.npz")
    script = (
        "import sys, trackrppg.report\n"
        "trackrppg.report.write_report(trackrppg.estimate(sys.argv[1]), sys.argv[1] + '.html')\n"
        "print(*sys.modules)"
    )
    command = [sys.executable, "-c", script, tmp_path / "traces.npz"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert not {"pandas", "matplotlib"} & set(loaded)
    assert "Map of the face: SNR" in (tmp_path / "traces.npz.html").read_text("utf-8")


def test_the_headline_and_the_reasons_agree_with_the_verdict(tmp_path):
    clear = traces(60)
    rgb = clear.rgb.copy()
    late = clear.time_s > 40
    rgb[late] = rgb.mean(axis=0) + np.random.default_rng(0).normal(0, 0.3, rgb[late].shape)
    fading = dataclasses.replace(clear, rgb=rgb)
    mostly, never = estimate(fading), estimate(fading, start_s=42)
    assert mostly.reliable and mostly.reasons and not never.reliable
    headline = r'<p class="answer">(.*?)</p>'
    page = Page(mostly, tmp_path)
    assert "Reliable" in re.search(headline, page.source)[1] and "living skin" not in page.text
    assert not re.search(r"\d", re.search(headline, Page(never, tmp_path).source)[1])
