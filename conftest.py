"""What the tests and the docstrings' examples share."""

import contextlib
import os
import re
import shutil
from importlib.util import find_spec
from unittest import mock

import pytest

# Tests run side by side, so each keeps to one thread.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# No test may report to ONNX Runtime's makers, whatever imports it first.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"

# Looking for examples imports every module, and these import an extra.
collect_ignore = (
    [] if find_spec("torch") else ["trackrppg/networks/enhancers.py", "trackrppg/networks/physnet.py"]
)


@pytest.fixture(autouse=True, scope="session")
def _private_cache(tmp_path_factory):
    """No test reads or fills the user's own cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TRACKRPPG_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def _example_files(tmp_path_factory):
    """The files that the examples name. The API reference describes them."""
    import numpy as np

    from trackrppg import RegionTraces, Video, get_method
    from trackrppg.regions import trace
    from trackrppg.simulator import Scene, simulate

    folder = tmp_path_factory.mktemp("examples")
    scene = Scene(size=(144, 112), fps=10, duration_s=11, face_size=0.6, pulse_strength=0.006, noise=0.5)
    clip = simulate(scene.replace(bitrate_kbps=2000), tmp_path_factory.mktemp("scene")).parent / "still-01"
    shutil.copy(clip / "video.mp4", folder / "clip.mp4")
    shutil.copy(clip / "reference.csv", folder / "ppg.csv")
    trace(Video(folder / "clip.mp4"), [get_method("robust").front_end])[0].save(folder / "traces.npz")

    time_s, random = np.arange(180) / 15, np.random.default_rng(0)

    def wave(bpm):
        """It swings with the breath, since a perfectly even rhythm is taken for a machine's."""
        return np.sin(2 * np.pi * bpm / 60 * time_s + 0.3 * np.sin(2 * np.pi * time_s / 5))[:, None, None]

    def save(name, change):
        rgb = [180, 130, 110] * (1 + change)
        RegionTraces.from_arrays(rgb + random.normal(0, 0.02, rgb.shape), fps=15).save(folder / name)

    blood = -0.004 * np.array([0.33, 0.77, 0.53])
    save("lamp.npz", blood * wave(72) + 0.02 * wave(120))
    save("patchy.npz", np.hstack([blood * wave(72)] * 3 + [random.normal(0, 0.002, (180, 3, 3))]))
    rows = ["video,reference,subject"]
    for subject, bpm in {"s1": 60, "s2": 72, "s3": 90}.items():
        save(f"{subject}.npz", blood * wave(bpm))
        np.savetxt(folder / f"{subject}.csv", np.arange(0, 13, 60 / bpm), header="time_s", comments="")
        rows.append(f"{subject}.npz,{subject}.csv,{subject}")
    (folder / "manifest.csv").write_text("\n".join(rows))
    return folder


@pytest.fixture(autouse=True)
def _example_setting(request):
    """An example has ``np``, works in a folder of its own, and leaves no method registered."""
    if not isinstance(request.node, pytest.DoctestItem):
        yield
        return
    import numpy as np

    from trackrppg.methods import table

    if "needs PyTorch" in request.node.dtest.docstring:
        pytest.importorskip("torch")
    request.getfixturevalue("doctest_namespace")["np"] = np
    folder = request.getfixturevalue("tmp_path")
    if re.search(r'\.(mp4|npz|csv)"', request.node.dtest.docstring):
        shutil.copytree(request.getfixturevalue("_example_files"), folder, dirs_exist_ok=True)
    with contextlib.chdir(folder), mock.patch.dict(table._methods):
        yield
