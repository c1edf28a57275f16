"""The tables of comparison.md and robust.md that come from recordings. all_tables.py runs them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from measuring import percent, recordings, scored, table_of, trust
from pages import write_table

from trackrppg import METHODS, get_method
from trackrppg.evaluation import cached_traces
from trackrppg.evaluation.metrics import MISSING_ERROR_BPM
from trackrppg.fusion import Fusion
from trackrppg.quality import Confidence, Judgement

COMPARISON, ROBUST = "docs/methods/comparison.md", "docs/methods/robust.md"
LONG_WINDOWS = {"window_s": 30, "step_s": 5}
"""As long as the windows that any of the untrained methods was made for."""
WITHOUT_WEIGHTS = ("lstm-pos", "cnn-pos", "onnx")
FOR_POS = {"clustering": {"fusion.unit_variance": False}}
"""POS relies on the proportions of the colours."""
ABLATIONS = {
    "No tracking": {"tracking": "fixed"},
    "Whole-face tracking": {"tracking": "whole-face"},
    "One region": {"regions": "box", "regions.block_s": 10},
    "No light reference": {"pre": "remove-keyframes"},
    "No key-frame removal": {"pre": "remove-light"},
    "Signature not learned": {"extractor.spread": 0},
    "POS alone": {"extractor": "pos-ola"},
    "No motion reference": {"fusion.motion_s": None},
    "No soft mask": {"fusion.mask_s": None},
    "No gains": {"fusion.agreement_s": None},
    "No harmonics": {"rate.harmonic": 0},
    "Spectral peak": {"rate": "dft"},
}
RIVALS = {
    "plain": "Moving people, 0.12 % injected",
    "faint": "Moving people, 0.06 % injected",
    "nopulse": "Moving people, nothing injected",
    "machine": "Real pulses, a machine's line injected",
    "nodding": "Real pulses, nodding injected",
}


@dataclass(frozen=True, kw_only=True)
class Unjudged(Confidence):
    """Saves time for the figures of error alone, which do not depend on how a rate is judged."""

    def __call__(self, pulse, windows, bpm, signals):
        return Judgement(confidence=np.zeros(len(bpm)))


def quick(method, title, settings=None):
    """A variant that is not judged, under the name of its row."""
    return get_method(method).replace(settings, confidence=Unjudged(), beats="template", name=title)


def all_methods():
    names = [name for name in METHODS if name not in (*WITHOUT_WEIGHTS, "robust")]
    return [quick("robust", "`robust`", {"face": "mesh"}), *(quick(name, f"`{name}`") for name in names)]


def other_finders():
    return [
        quick("robust", "`robust`, cascade", {"face": "cascade"}),
        quick("daomp", "`daomp`, mesh", {"face": "mesh"}),
        quick("pos-ola", "`pos-ola`, mesh", {"face": "mesh"}),
    ]


def all_fusions():
    """Between the same steps: tracked squares of skin, Wang's POS, a band-pass and the Viterbi estimator."""
    common = get_method("distance-ppg").replace(
        face="mesh", pre="none", extractor="pos-ola", post=get_method("pos-ola").post, rate="best-path"
    )
    return [quick(common, f"`{name}`", {"fusion": name} | FOR_POS.get(name, {})) for name in Fusion.choices]


def all_ablations():
    robust = quick("robust", "robust", {"face": "mesh"})
    return [robust, *(quick(robust, title, settings) for title, settings in ABLATIONS.items())]


def trace_field(args, methods):
    """Fill the cache for all these methods in one pass over each field clip."""
    for method in methods:
        method.extractor.check()
    front_ends = [method.front_end for method in methods]

    def trace(clip):
        cached_traces(clip, front_ends, cache=args.work / "cache")

    Parallel(args.jobs)(delayed(trace)(clip) for clip in recordings(args.data / "field"))


def errors(windows):
    """Each method's mean absolute error, with a fixed penalty where it gave no rate."""
    return windows["error_bpm"].abs().fillna(MISSING_ERROR_BPM).groupby(windows["method"], sort=False).mean()


def write_methods(args):
    field, ubfc, lgi = (recordings(args.data / name) for name in ("field", "ubfc", "lgi"))
    calm = [clip for clip in lgi if clip.condition in ("resting", "rotation")]
    of_colours = [method for method in all_methods() if not method.front_end.channels]
    short = scored(field, all_methods() + other_finders(), args)
    columns = {
        "Field, within 5 bpm (%)": short.groupby("method", sort=False)["right"].agg(percent),
        "Field": errors(short),
        "Field, 30 s": errors(scored(field, all_methods(), args, **LONG_WINDOWS)),
        "UBFC": errors(scored(ubfc, of_colours, args)),
        "UBFC, 30 s": errors(scored(ubfc, of_colours, args, **LONG_WINDOWS)),
        "LGI": errors(scored(calm, of_colours, args)),
    }
    write_table(COMPARISON, "methods", pd.concat(columns, axis=1).round(1).rename_axis("Method"))


def write_fusions(args):
    sets = {"Field": "field", "UBFC": "ubfc"}
    columns = {
        title: errors(scored(recordings(args.data / name), all_fusions(), args))
        for title, name in sets.items()
    }
    write_table(COMPARISON, "fusions", pd.concat(columns, axis=1).round(1).rename_axis("Fusion"))


def write_mixes(args):
    mix = [quick(name, name) for name in ("hr-fd", "hr-mrt")]
    pos = [
        quick(each, each.name, {"extractor": "pos-ola"} | FOR_POS.get(each.fusion.name, {})) for each in mix
    ]
    ways = {
        "The thesis's": (mix, "none"),
        "Fitted to the videos": (mix, "videos"),
        "Fitted to others' references": (mix, "reference"),
        "POS instead": (pos, "none"),
    }
    rows = {title: {} for title in ways}
    for heading, name in {"Plain": "plain", "UBFC": "ubfc"}.items():
        for title, (methods, fit) in ways.items():
            found = errors(scored(recordings(args.data / name), methods, args, band_bpm=None, fit=fit))
            rows[title] |= {f"{heading}, `{method}`": f"{bpm:.1f}" for method, bpm in found.items()}
    write_table(COMPARISON, "mixes", table_of("Mix", rows))


def write_ablation(args):
    methods, columns = all_ablations(), {}
    after_tracking = [method for method in methods if method.front_end == methods[0].front_end]
    for title, name, possible in [("Field", "field", methods), ("UBFC", "ubfc", after_tracking)]:
        windows = scored(recordings(args.data / name), possible, args)
        snr_db = windows.groupby("method", sort=False)["snr_db"].mean()
        for measure, values in {"error (bpm)": errors(windows), "SNR (dB)": snr_db}.items():
            change = (values - values["robust"]).drop("robust")
            columns[f"{title}, {measure}"] = change.map("{:+z.1f}".format)
    write_table(ROBUST, "ablation", pd.concat(columns, axis=1).rename_axis("Change"))


def write_flag(args):
    clips = [clip for name in ("ubfc", "lgi", "rivals") for clip in recordings(args.data / name)]
    windows = scored(clips + recordings(args.data / "rivals", pulse=False), ["robust"], args)
    titles = {"ubfc": "UBFC"} | {name: f"LGI, {name}" for name in ("resting", "rotation", "gym", "talk")}
    rows = {}
    for condition, title in (titles | RIVALS).items():
        own = windows[windows["condition"] == condition]
        rows[title] = trust(own[own["pulse"]]) | {"Marked reliable (%)": percent(own["reliable"])}
        known = own[own["pulse"]]
        inside = known["reference_bpm"].between(known["low_bpm"], known["high_bpm"])
        rows[title]["Truth in the interval (%)"] = percent(inside)
    write_table(ROBUST, "flag", table_of("Traces", rows))
