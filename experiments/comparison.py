"""Measure the tables of docs/methods/comparison.md.

Each folder holds one subfolder per recording, named CONDITION-SUBJECT, with video.* or traces.npz. The truth
is its beats.csv (time_s) or bpm.csv (time_s, bpm); a recording with neither has no pulse. Times that are
listed in unscored.csv are faults of the reference.
"""

import argparse
import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from trackrppg import METHODS, TrackrppgError, get_method
from trackrppg.datasets import Recording, Reference
from trackrppg.evaluation import evaluate
from trackrppg.evaluation.baselines import MEDIAN
from trackrppg.evaluation.export import interval, number
from trackrppg.evaluation.fairness import assignments
from trackrppg.fusion import Fusion
from trackrppg.quality import Confidence, Judgement
from trackrppg.training import train


@dataclass(frozen=True, kw_only=True)
class Unjudged(Confidence):
    """Saves time for the figures of error alone, which do not depend on how a rate is judged."""

    def __call__(self, pulse, windows, bpm, signals):
        return Judgement(confidence=np.zeros(len(bpm)))


BAND_BPM = (40, 220)
LONG_WINDOWS = {"window_s": 30, "step_s": 5}
"""As long as the windows that any of the untrained methods was made for."""
NOTES = {"pos": "Unakafov's", "chrom": "Unakafov's", "pos-ola": "Wang's POS", "chrom-ola": "de Haan's CHROM"}
QUICK = {"confidence": Unjudged(), "beats": "template"}
JUDGED = ("robust", "pos-ola", "daomp", "hr-mrt", "hr-fd")
TO_TRAIN = ("lstm-pos", "cnn-pos")
WITH_BOTH_FINDERS = ("robust", "daomp", "pos-ola", "factorizephys")
COMMON = get_method("distance-ppg").replace(
    face="auto", pre="none", extractor="pos-ola", post=get_method("pos-ola").post, rate="best-path", **QUICK
)
"""What the fusions share: tracked squares of skin, Wang's POS, a band-pass and the Viterbi estimator."""
FOR_POS = {"clustering": {"fusion.unit_variance": False}}
"""POS relies on the proportions of the colours."""
MIXES = {
    "The thesis's mix (`--no-fit`)": ({}, {"fit": False}),
    "The fitted mix (the default)": ({}, {}),
    "The fitted mix, with `--band 40,220`": ({}, {"band_bpm": BAND_BPM}),
    "The fitted mix, with `--protocol sandri`": ({}, {"protocol": "sandri"}),
    "`--fit reference`, with `--band 40,220`": ({}, {"fit": "reference", "band_bpm": BAND_BPM}),
    "Wang's POS for the mix, with `--band 40,220`": ({"extractor": "pos-ola"}, {"band_bpm": BAND_BPM}),
}
"""Ways to score Sandri's methods: what is changed in them, and what `evaluate` is told."""


def reference(folder):
    if not (folder / "beats.csv").exists():
        return Reference.from_rates(*np.loadtxt(folder / "bpm.csv", delimiter=",", skiprows=1).T)
    beats_s = np.loadtxt(folder / "beats.csv", skiprows=1)
    bpm = 60 / np.diff(beats_s)
    if (folder / "unscored.csv").exists():
        for fault_s in np.loadtxt(folder / "unscored.csv", skiprows=1, ndmin=1):
            bpm[(beats_s[:-1] <= fault_s) & (fault_s <= beats_s[1:])] = np.nan
    return Reference(kind="beats", edges_s=beats_s, bpm=bpm)


def recordings(root, *, pulse=True):
    """A folder's recordings that have a pulse, or those that have none."""
    paths = sorted([*root.glob("*/video.*"), *root.glob("*/traces.npz")])
    if not paths:
        raise SystemExit(f"{root}: no */video.* and no */traces.npz")
    return [
        Recording(
            name=path.parent.name,
            path=path,
            labels=dict(zip(("condition", "subject"), path.parent.name.partition("-")[::2], strict=True)),
            reference=partial(reference, path.parent) if pulse else None,
        )
        for path in paths
        if pulse == any((path.parent / name).exists() for name in ("beats.csv", "bpm.csv"))
    ]


def score(root, methods, args, **options):
    """Evaluate on the recordings of one folder that have a pulse. Steps are fitted to the same."""
    evaluation = evaluate(recordings(root), methods, jobs=args.jobs, progress=True, **options)
    for message in [*evaluation.problems()[:3], *evaluation.config["notes"]]:
        print(f"{root.name}: {message}")
    for name, settings in evaluation.config["fitted"].items():
        print(f"{root.name}: {name} was fitted:", *assignments(settings))
    return evaluation


def by_method(evaluations):
    """Each method's windows that have a true rate, unless it could not run at all."""
    windows = pd.concat(each.windows for each in evaluations).dropna(subset="reference_bpm")
    windows = windows[windows["method"] != MEDIAN]
    return {name: own for name, own in windows.groupby("method", sort=False) if own["bpm"].notna().any()}


def changed(methods, settings):
    return [method.replace(settings, name=method.name) for method in methods]


def percent(flags, digits=0):
    """A share that reads 0 or 100 only if it is."""
    share, least = 100 * flags.mean(), 10.0**-digits
    return (
        "-"
        if flags.empty
        else f"{np.clip(share, least, 100 - least) if 0 < share < 100 else share:.{digits}f} %"
    )


def mae(windows):
    return number(windows["error_bpm"].abs().mean(), ".2f")


def by_condition(windows):
    return {condition: mae(part) for condition, part in windows.groupby("condition", sort=False)}


def trust(windows):
    """How often a method answers, how often it is right, and what its flag is worth."""
    right, reliable = windows["error_bpm"].abs() <= 5, windows["reliable"] == 1
    return {
        "Answered": percent(windows["bpm"].notna()),
        "Within 5": percent(right),
        "Reliable": percent(reliable),
        "Of those, within 5": percent(right[reliable]),
    }


def label(name):
    return f"`{name}`" + (f" ({NOTES[name]})" if name in NOTES else "")


def runnable(args, training_root):
    """The methods that have what they need. Slapničar's networks are trained on another set's recordings."""
    for name in args.methods.split(",") if args.methods else METHODS:
        method = get_method(name)
        try:
            if name in TO_TRAIN and training_root:
                weights = args.out / f"{name}-{training_root.name}.npz"
                if not weights.exists():
                    train(recordings(training_root), name, out=weights, progress=True)
                method = method.replace({"extractor.weights": weights}, name=name)
            method.extractor.check()
        except TrackrppgError as error:
            print(f"{name} is left out: {error}")
        else:
            yield method


def field_table(args):
    methods = list(runnable(args, args.real[0] if args.real else None))
    short = score(args.field, methods, args, band_bpm=BAND_BPM)
    methods = [each.replace(short.config["fitted"].get(each.name, {}), name=each.name) for each in methods]
    options = {"band_bpm": BAND_BPM, "fit": False}
    long = by_method([score(args.field, changed(methods, QUICK), args, **options, **LONG_WINDOWS)])
    pooled = short.summary.query("condition == 'all'").set_index("method")
    rows = {
        name: by_condition(own)
        | {
            "All": mae(own),
            "95 % interval": interval(*pooled.loc[name, ["mae_low_bpm", "mae_high_bpm"]]),
            "All, 30 s": mae(long[name]) if name in long else "-",
        }
        | trust(own)
        for name, own in by_method([short]).items()
    }
    if pulseless := recordings(args.field, pulse=False):
        windows = evaluate(pulseless, methods, jobs=args.jobs, progress=True, **options).windows
        for name, row in rows.items():
            row["Reliable with no pulse"] = percent(windows.loc[windows["method"] == name, "reliable"])
    return "Method", {label(name): row for name, row in rows.items()}


def real_table(args):
    methods, first = list(runnable(args, args.field)), recordings(args.real[0])[0].labels["condition"]
    short = by_method(score(root, methods, args, band_bpm=BAND_BPM) for root in args.real)
    long = by_method([score(args.real[0], changed(methods, QUICK), args, band_bpm=BAND_BPM, **LONG_WINDOWS)])
    return "Method", {
        label(name): by_condition(own) | {f"{first}, 30 s": mae(long[name])} | trust(own)
        for name, own in short.items()
    }


def finders_table(args):
    rows = {}
    for finder in ("cascade", "mesh"):
        methods = changed(map(get_method, WITH_BOTH_FINDERS), QUICK | {"face": finder})
        for name, own in by_method([score(args.field, methods, args, band_bpm=BAND_BPM)]).items():
            cells = {f"MAE, {finder}": mae(own), f"Answered, {finder}": percent(own["bpm"].notna())}
            rows.setdefault(label(name), {}).update(cells)
    return "Method", rows


def fusions_table(args):
    names = list(Fusion.choices)
    methods = [COMMON.replace(FOR_POS.get(name, {}), fusion=name, name=name) for name in names]
    field = by_method([score(args.field, methods, args, band_bpm=BAND_BPM)])
    real = by_method([score(args.real[0], methods, args, band_bpm=BAND_BPM)])
    return "Fusion", {
        label(name): by_condition(field[name])
        | {"All field clips": mae(field[name])}
        | by_condition(real[name])
        for name in names
    }


def mixes_table(args):
    roots = {"Plain clips": args.plain, "Field clips": args.field, "Real traces": args.real[0]}
    rows = {}
    for title, (changes, options) in MIXES.items():
        methods = changed(map(get_method, ["hr-fd", "hr-mrt"]), changes | QUICK)
        if changes:
            methods = [each.replace(FOR_POS.get(each.fusion.name, {}), name=each.name) for each in methods]
        rows[title] = {
            name: " / ".join(map(mae, by_method([score(root, methods, args, **options)]).values()))
            for name, root in roots.items()
        }
    return "`hr-fd` / `hr-mrt`", rows


def flag_table(args):
    methods, rows = list(map(get_method, JUDGED)), {}
    options = {"band_bpm": BAND_BPM, "fit": False}
    scored = by_method([score(args.rivals, methods, args, **options)])
    pulseless = evaluate(recordings(args.rivals, pulse=False), methods, jobs=args.jobs, **options).windows
    for name, own in scored.items():
        right, reliable = own["error_bpm"].abs() <= 5, own["reliable"] == 1
        rows[label(name)] = {
            condition: " / ".join(
                [percent(right[at]), percent(reliable[at]), percent(right[at][reliable[at]], 1)]
            ).replace(" %", "")
            for condition, at in [*own.groupby("condition").groups.items(), ("All", own.index)]
        } | {"Reliable with no pulse": percent(pulseless.loc[pulseless["method"] == name, "reliable"], 1)}
    return "Method", rows


TABLES = {
    "flag": (flag_table, ["rivals"]),
    "field": (field_table, ["field"]),
    "real": (real_table, ["real"]),
    "finders": (finders_table, ["field"]),
    "fusions": (fusions_table, ["field", "real"]),
    "mixes": (mixes_table, ["field", "real", "plain"]),
}
"""Each table, and the folders that it needs."""


def markdown(title, rows, kept=""):
    """The table. If `kept` has the same columns, its rows stay unless they were measured again."""
    header = f"| {' | '.join([title, *next(iter(rows.values()))])} |"
    old = kept.splitlines()
    lines = {line.split("|")[1].strip(): line for line in old[2:]} if old[:1] == [header] else {}
    lines |= {name: f"| {' | '.join([name, *row.values()])} |" for name, row in rows.items()}
    return "\n".join([header, "|---" * (header.count("|") - 1) + "|", *lines.values()]) + "\n"


def publish(key, title, rows, page):
    """Put the rows into the table that follows ``<!-- key -->`` on the page."""
    text = page.read_text(encoding="utf-8")
    if not (found := re.search(rf"<!-- {key} -->\n\n((?:\|.*\n)*)", text)):
        raise SystemExit(f"{page}: there is no <!-- {key} --> to put the table after")
    merged = markdown(title, rows, found[1])
    page.write_text(text[: found.start(1)] + merged + text[found.end(1) :], encoding="utf-8")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--field", type=Path, metavar="DIR", help="the field clips")
    parser.add_argument(
        "--real",
        type=Path,
        nargs="+",
        metavar="DIR",
        help="traces of real pulses; the first has many regions",
    )
    parser.add_argument("--plain", type=Path, metavar="DIR", help="lossless clips with one colour of blood")
    parser.add_argument("--rivals", type=Path, metavar="DIR", help="traces with real noise and with rivals")
    parser.add_argument("--tables", nargs="+", choices=TABLES, help="default: all that the folders allow")
    parser.add_argument("--methods", metavar="A,B", help="in the tables field and real, measure only these")
    parser.add_argument("--page", type=Path, metavar="FILE", help="replace the measured rows on this page")
    parser.add_argument("--out", type=Path, default=Path("results"), help="for weights (default: results)")
    parser.add_argument("--jobs", type=int, default=1, help="local processes (default: 1)")
    args = parser.parse_args()
    possible = [key for key, (_, needs) in TABLES.items() if all(getattr(args, each) for each in needs)]
    if not possible:
        parser.error("give --field, --real or --rivals")
    for key in set(args.tables or ()) - set(possible):
        parser.error(f"the table {key} needs --{' and --'.join(TABLES[key][1])}")
    for key in args.tables or possible:
        title, rows = TABLES[key][0](args)
        if not rows:
            raise SystemExit(f"no method could run for the table {key}")
        print(f"\n{markdown(title, rows)}", flush=True)
        if args.page:
            publish(key, title, rows, args.page)


if __name__ == "__main__":
    main()
