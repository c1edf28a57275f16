import contextlib
import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from trackrppg import METHODS, InputError, OptionError, RegionTraces, estimate, get_method
from trackrppg.methods.method import STAGES
from trackrppg.regions import Grid


def test_replace_changes_steps_before_their_parameters():
    base = get_method("hr-mrt")
    method = base.replace(
        {"regions.size_px": "12", "regions": "grid", "post.fir.low_hz": 1}, post="fir,wavelet"
    )
    assert method.regions == Grid(size_px=12)
    assert [step.name for step in method.post] == ["fir", "wavelet"]
    assert method.post[0].low_hz == 1
    assert method.fusion == base.fusion


def test_a_changed_method_does_not_keep_the_papers_name():
    base = get_method("pos")
    assert base.replace({"extractor.window_s": base.extractor.window_s}).name == "pos"
    assert base.replace(rate="welch").replace(pre="none").name == "pos*"
    assert base.replace(rate="welch", name="mine").name == "mine"


def test_later_stages_leave_the_front_end_alone():
    base = get_method("robust")
    assert len({base.front_end, base.replace(rate="welch", extractor="pos").front_end}) == 1
    assert base.replace(extractor="2sr").front_end != base.front_end


def test_every_method_can_be_stored_and_sent():
    for method in METHODS.values():
        assert pickle.loads(pickle.dumps(method)) == method
        assert json.loads(json.dumps(method.describe(), allow_nan=False)).keys() == {
            "name",
            "per_window",
            *STAGES,
        }


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"colour": "x"}, "unknown stage 'colour'; choose from: face, skin"),
        ({"rate": "fft"}, "unknown step for rate 'fft'; choose from: .*welch"),
        ({"rate": Grid()}, "unknown step for rate"),
        ({"rate.size": 1}, "choose from: window_s"),
        ({"rate.cwt.window_s": 5}, "as rate.PARAMETER"),
        ({"post.low_hz": 1}, "post.FILTER.PARAMETER"),
        ({"per_window": "maybe"}, "choose from: true, false"),
    ],
)
def test_a_wrong_setting_lists_the_right_ones(setting, message):
    with pytest.raises(OptionError, match=message):
        get_method("pos").replace(setting)


def _words():
    steps = [step() for kind in STAGES.values() for step in kind.choices.values()]
    return sorted({step.name for step in steps}), sorted(
        {name for step in steps for name in step.parameters()}
    )


NAMES, PARAMETERS = map(st.sampled_from, _words())
PATHS = st.lists(NAMES | PARAMETERS | st.text(max_size=2), max_size=2)
KEYS = st.builds(
    lambda stage, path: ".".join([stage, *path]), st.sampled_from([*STAGES, "per_window", ""]), PATHS
)
VALUES = NAMES | st.text(max_size=4) | st.floats() | st.integers() | st.none() | st.lists(NAMES, max_size=2)


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(st.sampled_from(sorted(METHODS)), st.dictionaries(KEYS, VALUES, max_size=2))
def test_any_settings_give_a_method_or_an_option_error(name, changes):
    with contextlib.suppress(OptionError):
        assert json.dumps(get_method(name).replace(changes).describe(), allow_nan=False)


NEED_MORE = {
    "extractor": {"2sr", "lstm-pos", "cnn-pos", "factorizephys", "physnet", "onnx"},
    "post": {"remove-light", "remove-keyframes", "nlms"},
}
"""Steps that need pixels, weights or colours, which they are not given below."""


@pytest.mark.parametrize("stage", ["pre", "extractor", "fusion", "post", "rate"])
def test_extreme_parameters_give_a_result_or_an_error_that_names_them(stage):
    rng, time_s = np.random.default_rng(0), np.arange(72) / 12
    blood = np.sin(2 * np.pi * 1.2 * time_s)[:, None, None] * [0.1, 0.3, 0.2]
    traces = RegionTraces.from_arrays(
        [180, 130, 110] - blood + rng.normal(0, 0.05, (72, 3, 3)),
        time_s=time_s,
        light=rng.normal(100, 0.1, (72, 3)),
        motion_px=rng.normal([[0, 0], [0, 50], [50, 0]], 0.1, (72, 3, 2)),
    )
    base = get_method("green").replace(pre="none", post="none", rate="dft")
    for name, step in STAGES[stage].choices.items():
        owner = f"{stage}.{name}" if stage in ("pre", "post") else stage
        if name in NEED_MORE.get(stage, ()):
            with pytest.raises((OptionError, InputError)):
                estimate(traces, base.replace({stage: name}))
            continue
        assert np.isfinite(estimate(traces, base.replace({stage: name})).bpm), name
        for parameter, default in step().parameters().items():
            for number in (0, 1e-9, 1, 1e6, 1e9):
                value = (number,) * len(default) if isinstance(default, tuple) else number
                try:
                    result = estimate(traces, base.replace({stage: name, f"{owner}.{parameter}": value}))
                except (OptionError, InputError) as error:
                    assert parameter in str(error), (name, parameter, value)
                else:
                    assert json.dumps(result.summary(), allow_nan=False)
