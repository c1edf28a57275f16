"""Sandri's Figs. 5.4 and 5.7 and Table 5.5: a cosine in white and in integrated Gaussian noise."""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from matplotlib.figure import Figure
from measuring import parser
from pages import markdown, write_table

from trackrppg.pulse import FixedMix, Ica
from trackrppg.rate import HrFd, Poh, Pulse
from trackrppg.regions import Colours

FPS, DURATION_S, TOLERANCE_BPM = 60, 60, 8
TRIALS = 30
"""For each SNR; the thesis has 100."""
COLOUR = FixedMix().weights
"""The cosine's amplitude in red, green and blue."""
SNR_DB = np.arange(-48, 1, 3)
METHODS = {
    "HR-FD": (FixedMix(), HrFd()),
    "HR-FD without filters": (FixedMix(), HrFd(adaptive_filter=False, derivative_filter=False)),
    "Poh": (Ica(min_bpm=45), Poh()),
}
PAPER_DB = {  # the SNR at which each share of the estimates is right: section 5.2.3 and Table 5.5
    ("white", "HR-FD"): {50: -26.9, 100: -18},
    ("white", "Poh"): {50: -23, 100: -11},
    ("integrated", "HR-FD"): {10: -39.09, 50: -34.75, 95: -30.18},
    ("integrated", "HR-FD without filters"): {10: -33.25, 50: -29.36, 95: -25.07},
    ("integrated", "Poh"): {10: -25.76, 50: -11.89, 95: -1.79},
}


def trial(rng, kind, snr_db, colour):
    """Each method's percentage of right estimates for one cosine, whose SNR is that of green."""
    bpm, time_s = rng.uniform(60, 200), np.arange(FPS * DURATION_S) / FPS
    noise = rng.normal(size=(len(time_s), 1, 3))
    noise = noise.cumsum(axis=0) if kind == "integrated" else noise
    wave = np.sqrt(2 * 10 ** (snr_db / 10)) * np.cos(2 * np.pi * (bpm / 60 * time_s + rng.uniform()))
    rgb = 128 + (noise - noise.mean(axis=0)) / noise.std(axis=0) + wave[:, None, None] * colour / colour[1]
    colours = Colours(rgb=rgb, raw=rgb, fs_hz=FPS)

    def right(extractor, estimator):
        pulse = Pulse(values=wave * 0, fs_hz=FPS, refit=lambda window: extractor(colours[window])[:, 0])
        found = estimator(pulse, estimator.windows(len(time_s), FPS))
        return 100 * np.mean(np.abs(found - bpm) <= TOLERANCE_BPM)

    return [right(*steps) for steps in METHODS.values()]


def crossing(curve, percent):
    """The SNR above which the curve stays at or over `percent`, as text."""
    below = np.flatnonzero(curve < percent)
    if not len(below) or below[-1] == len(curve) - 1:
        return "out of range"
    step = slice(below[-1], below[-1] + 2)
    return f"{np.interp(percent, curve[step], SNR_DB[step]):.1f}"


def curves(kind, seed, colour):
    rng = np.random.default_rng(seed)
    return [trial(rng, kind, snr_db, np.array(colour)) for snr_db in SNR_DB]


def write(args, trials=TRIALS, colour=COLOUR):
    """Draw the figures into the work folder. The table is written only for the page's own settings."""
    chance, rows = 100 * TOLERANCE_BPM / 105, []
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    for axes, kind in zip(figure.subplots(1, 2, sharey=True), ("white", "integrated"), strict=True):
        found = Parallel(args.jobs)(delayed(curves)(kind, seed, colour) for seed in range(trials))
        for name, curve in zip(METHODS, np.mean(found, axis=0).T, strict=True):
            (line,) = axes.plot(SNR_DB, curve, label=name)
            paper = PAPER_DB.get((kind, name), {})
            axes.plot(list(paper.values()), list(paper), "o", color=line.get_color())
            for percent, snr_db in paper.items():
                rows.append((kind, name, percent, crossing(curve, min(percent, 99)), f"{snr_db:g}"))
        axes.axhline(chance, color="grey", linestyle=":", label="chance")
        axes.set(title=f"{kind.capitalize()} noise (dots: the paper)", xlabel="SNR (dB)")
    figure.axes[0].set_ylabel(f"Estimates within {TOLERANCE_BPM} bpm (%)")
    figure.axes[0].legend(loc="upper left")
    args.work.mkdir(parents=True, exist_ok=True)
    figure.savefig(args.work / "sandri-noise.png", dpi=90)
    print("Figure:", args.work / "sandri-noise.png")
    table = pd.DataFrame(rows, columns=["Noise", "Method", "Right (%)", "Our SNR (dB)", "Paper's (dB)"])
    if (trials, tuple(colour)) == (TRIALS, COLOUR):
        write_table("docs/methods/sandri.md", "sandri-noise", table)
    else:
        print(markdown(table))


def main():
    options = parser(__doc__)
    options.add_argument("--trials", type=int, default=TRIALS, help="for each SNR (default: %(default)s)")
    options.add_argument(
        "--colour",
        type=float,
        nargs=3,
        default=COLOUR,
        metavar=("R", "G", "B"),
        help="the cosine's amplitude in each colour (default: in proportion to the fixed mix)",
    )
    args = options.parse_args()
    write(args, args.trials, args.colour)


if __name__ == "__main__":
    main()
