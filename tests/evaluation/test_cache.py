import dataclasses
import os
import shutil
from functools import partial

import cv2
import numpy as np
import pytest

from trackrppg import InputError, get_method
from trackrppg.datasets import Recording
from trackrppg.evaluation import cache, cached_traces


def front_end(**settings):
    base = {"face": "box", "face.box": (8, 8, 40, 40), "skin": "all", "tracking": "fixed"}
    return get_method("hr-fd").replace(
        {key.replace("__", "."): v for key, v in (base | settings).items() if v}
    )


WIDE, NARROW = front_end().front_end, front_end(regions__width=0.3).front_end


@pytest.fixture
def recording(tmp_path):
    (tmp_path / "frames").mkdir()
    rng = np.random.default_rng(0)
    for index in range(25):
        cv2.imwrite(str(tmp_path / f"frames/{index}.bmp"), rng.integers(90, 160, (64, 64, 3), np.uint8))
    return Recording(name="clip", path=tmp_path / "frames", timing=partial(dict, fps=5))


@pytest.fixture
def passes(monkeypatch):
    """The number of front ends in each pass over a video."""
    counts, trace = [], cache.trace

    def counting(video, front_ends, **options):
        counts.append(len(front_ends))
        return trace(video, front_ends, **options)

    monkeypatch.setattr(cache, "trace", counting)
    monkeypatch.setattr(cache, "_SETTLED_NS", 0)
    return counts


@pytest.fixture
def get(tmp_path):
    return partial(cached_traces, cache=tmp_path / "cache")


def test_one_pass_serves_all_and_only_what_is_missing_is_made(recording, passes, get):
    fresh = get(recording, [WIDE, NARROW, WIDE])
    again = get(recording, [NARROW, WIDE, front_end(regions__width=0.9).front_end])
    assert passes == [2, 1]
    np.testing.assert_array_equal(again[1].rgb, fresh[0].rgb)
    assert not np.array_equal(again[0].rgb, fresh[0].rgb)


def test_a_copy_is_found_by_its_content(recording, passes, get, tmp_path):
    get(recording, [WIDE])
    copy = dataclasses.replace(recording, path=shutil.copytree(recording.path, tmp_path / "copy"))
    assert get(copy, [WIDE])[0].info["source"] == str(copy.path)
    assert passes == [1]


def test_other_pixels_timing_or_code_are_traced_anew(recording, passes, get, monkeypatch):
    get(recording, [WIDE])
    before = (frame := recording.path / "3.bmp").stat()
    frame.write_bytes((recording.path / "4.bmp").read_bytes())
    os.utime(frame, ns=(before.st_atime_ns, before.st_mtime_ns))
    get(recording, [WIDE])
    get(dataclasses.replace(recording, timing=partial(dict, timestamps_s=np.arange(25) / 4.5)), [WIDE])
    monkeypatch.setattr(cache, "_code_version", lambda: "later")
    get(recording, [WIDE])
    assert passes == [1, 1, 1, 1]


def test_a_changed_mask_is_traced_anew_and_a_bad_one_fails_alone(recording, passes, get, tmp_path):
    masked = front_end(skin="mask", skin__path=tmp_path / "mask.png").front_end
    failed, traces = get(recording, [masked, WIDE])
    assert isinstance(failed, InputError) and len(traces.time_s) == 25
    passes.clear()
    for rows in (40, 40, 30):
        cv2.imwrite(
            str(tmp_path / "mask.png"), np.repeat(np.arange(64)[:, None] < rows, 64, 1) * np.uint8(255)
        )
        get(recording, [masked])
    assert passes == [1, 1]


@pytest.mark.parametrize("stage", ["face", "skin"])
def test_a_mask_of_the_wrong_size_fails_alone_in_the_same_pass(recording, passes, get, tmp_path, stage):
    cv2.imwrite(str(tmp_path / "mask.png"), np.full((20, 20), 255, np.uint8))
    masked = front_end().replace({stage: "mask", f"{stage}.path": tmp_path / "mask.png"})
    wanted = [masked.front_end, WIDE, masked.replace(tracking="whole-face").front_end]
    first, traces, second = get(recording, wanted)
    assert "the mask is 20x20" in str(first) and str(first) == str(second)
    assert len(traces.time_s) == 25 and passes == [3]


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[:-30], lambda b: b[: len(b) // 2] + b"\x07\x01" + b[len(b) // 2 + 2 :]],
)
def test_a_damaged_entry_is_made_again(recording, passes, get, tmp_path, damage):
    (fresh,) = get(recording, [WIDE])
    for entry in (tmp_path / "cache").iterdir():
        entry.write_bytes(damage(entry.read_bytes()))
    for _ in range(2):
        np.testing.assert_array_equal(get(recording, [WIDE])[0].rgb, fresh.rgb)
    assert passes == [1, 1]
