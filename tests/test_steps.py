import dataclasses
import json
import pickle
import subprocess
import sys
from pathlib import Path
from typing import ClassVar, Literal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from trackrppg import OptionError
from trackrppg._core.arrays import BoolArray, FloatArray, IntArray
from trackrppg.methods.method import STAGES
from trackrppg.simulator import Scene
from trackrppg.steps import Count, Positive, Step


@dataclasses.dataclass(frozen=True, kw_only=True)
class Stage(Step):
    pass


@dataclasses.dataclass(frozen=True, kw_only=True)
class Sample(Stage, name="sample"):
    length_s: Positive | None = 1.0
    order: Count = 2
    band: tuple[Positive, Positive] = (1.0, 2.0)
    taper: Literal["none", "hann"] = "hann"
    on: bool = True
    path: str | None = None


def test_a_step_is_found_by_name_in_its_own_stage():
    assert Stage.choices == {"sample": Sample}
    assert Stage.named("sample") == Sample()
    with pytest.raises(OptionError, match="choose from: sample"):
        Stage.named("green")


def test_parameters_are_read_from_text():
    step = Sample(length_s="None", order="3", band="0.5, 4", taper="none", on="false", path="a,b.png")
    assert step == Sample(length_s=None, order=3, band=(0.5, 4.0), taper="none", on=False, path="a,b.png")


def test_numpy_values_and_paths_become_plain():
    step = Sample(length_s=np.float32(2), order=np.int64(3), band=np.array([1, 2]), path=Path("a"))
    assert json.loads(json.dumps(step.describe())) == {
        "step": "sample",
        **{"length_s": 2, "order": 3, "band": [1, 2], "taper": "hann", "on": True, "path": "a"},
    }


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"length_s": 0}, "length_s=0"),
        ({"length_s": "nan"}, "length_s='nan'"),
        ({"length_s": np.inf}, "length_s=inf"),
        ({"order": 2.5}, "order=2.5"),
        ({"band": "1"}, "length 2"),
        ({"taper": "box"}, "choose from: none, hann"),
        ({"size": 1}, "choose from: length_s, order"),
    ],
)
def test_a_wrong_parameter_is_named(change, message):
    with pytest.raises(OptionError, match=message):
        Sample().replace(**change)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Stored(Stage):
    model: Path = Path("model.onnx")
    mask: Path | None = None
    extras: tuple[Path, ...] = ()
    mix: np.ndarray = dataclasses.field(default_factory=lambda: np.array([0, 1, 0]))
    matrix: FloatArray | None = None
    taps: IntArray | None = None
    used: BoolArray | None = None


def test_paths_and_arrays_are_read_from_text_and_described_as_json():
    step = Stored(
        model="a,b.onnx", mask="none", extras="x, y", mix="1, -2,.5", matrix="1,2;3,4", taps="[[7]]"
    )
    assert (step.model, step.mask, step.extras) == (Path("a,b.onnx"), None, (Path("x"), Path("y")))
    assert step.matrix @ [1, 1] == pytest.approx([3, 7])
    assert (step.taps.dtype.kind, step.replace(used="1,0").used.dtype.kind) == ("i", "b")
    assert json.loads(json.dumps(step.describe())) == {
        **{"step": "Stored", "model": "a,b.onnx", "mask": None, "extras": ["x", "y"]},
        **{"mix": [1, -2, 0.5], "matrix": [[1, 2], [3, 4]], "taps": [[7]], "used": None},
    }


def test_steps_with_arrays_are_compared_by_value_and_cannot_change():
    mine = np.array([1.0, 2.0])
    step = Stored(mix=mine)
    mine[0] = 5
    assert {step, Stored(mix=[1, 2]), pickle.loads(pickle.dumps(step))} == {step}
    assert len({step, Stored(mix=mine), Stored(mix=[[1, 2]]), Stored(mix=[1, 2], model="b")}) == 4
    with pytest.raises(ValueError, match="read-only"):
        step.mix[0] = 5


@pytest.mark.parametrize(
    "change",
    [{"mix": "1,x"}, {"mix": "1,2;3"}, {"mix": [np.nan]}, {"mix": None}, {"taps": "1.5"}, {"model": 3}],
)
def test_a_wrong_path_or_array_is_named(change):
    with pytest.raises(OptionError, match=f"Stored: {next(iter(change))}=.*expected"):
        Stored(**change)


def test_a_step_that_would_lose_its_parameters_for_want_of_dataclass_is_refused():
    class New(Sample):
        gain: float = 2.0

    class OtherDefault(Sample):
        order = 5

    class Unchanged(Sample):
        note: ClassVar[str] = "only behaviour"

    for step in (New, OtherDefault):
        with pytest.raises(OptionError, match=f"{step.__name__} is not a dataclass; write @dataclass"):
            step()
    assert Unchanged(order="3").order == 3


def test_a_name_is_kept_for_its_definition_which_may_be_run_again():
    class Own(Step):
        pass

    def define():
        @dataclasses.dataclass(frozen=True, kw_only=True)
        class First(Own, name="one"):
            size: int

        return First

    _, again = define(), define()
    with pytest.raises(OptionError, match="'one' is taken by First"):

        class Second(Own, name="one"):
            pass

    assert Own.choices == {"one": again}
    with pytest.raises(OptionError, match="needs a default for size"):
        Own.named("one")


@pytest.mark.parametrize("lookup", ["named('lstm-pos')", "choices['cnn-pos']"])
def test_the_networks_are_found_from_their_stage_alone(lookup):
    script = f"from trackrppg.pulse import Extractor; Extractor.{lookup}"
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(__file__).parents[1])


EDGES = [
    "",
    "none",
    "nan",
    "-inf",
    "1e999",
    "1e-320",
    "-0",
    "9" * 30,
    "1,2",
    "1,,2,3",
    "true",
    "\udce9",
    10**400,
]
SCALARS = (
    st.sampled_from(EDGES) | st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5)
)
STEPS = [step() for kind in dict.fromkeys(STAGES.values()) for step in kind.choices.values()]
PARAMETERS = [(step, name) for step in [*STEPS, Scene(), Stored()] for name in step.parameters()]


def is_taken(step, name, value):
    """A value is refused in one line, or else survives being stored."""
    try:
        changed = step.replace(**{name: value})
    except OptionError as error:
        assert "\n" not in str(error)
        return False
    stored = json.loads(json.dumps(changed.describe(), allow_nan=False))
    del stored["step"]
    assert {type(step)(**stored)} == {changed}
    return True


def test_every_parameter_takes_its_default_also_as_stored_and_as_text():
    for step, name in PARAMETERS:
        default, stored = getattr(step, name), step.describe().get(name)  # an unset area is left out
        text = ",".join(map(str, stored)) if isinstance(stored, list | tuple) else str(stored)
        for value in (default, stored, text):
            assert is_taken(step, name, value), (step, name, value)
            assert np.array_equal(np.ravel(getattr(step.replace(**{name: value}), name)), np.ravel(default))


def test_every_parameter_takes_or_refuses_each_edge_value():
    for step, name in PARAMETERS:
        for value in [*EDGES, (1, 2), (np.nan, 1), [], {}, b"1"]:
            is_taken(step, name, value)
        assert not is_taken(step, name, object())


@pytest.mark.parametrize(
    ("stage", "step", "name", "taken"),
    [
        ("rate", "dft", "window_s", ["none"]),
        ("rate", "beat-model", "harmonic", ["1e-320", "-0"]),
        ("extractor", "adaptive", "blend", ["-0", "true"]),
        ("pre", "wavelet", "sharpness", ["1,2"]),
    ],
)
def test_the_edge_values_that_a_parameter_takes(stage, step, name, taken):
    assert [value for value in EDGES if is_taken(STAGES[stage].named(step), name, value)] == taken


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(st.sampled_from(PARAMETERS), SCALARS | st.lists(SCALARS, max_size=4))
def test_any_value_is_taken_or_refused(parameter, value):
    is_taken(*parameter, value)
