"""Follow the tutorials in a folder, and redraw their pictures in docs/images. Needs Chromium.

The commands' output is shown, so that the numbers in the tutorials can be held against it.
"""

import argparse
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image, ImageChops, ImageOps
from scipy.ndimage import maximum_filter1d

from trackrppg.heatmaps import MapStudy
from trackrppg.report import difference_figure, heatmap_figure

DOCS = Path(__file__).parents[1] / "docs"
WIDTH_PX = 860


def follow(page, folder):
    """Run a page's commands, except those whose results are already there."""
    for line in re.findall(r"^    trackrppg (.*)", page.read_text("utf-8"), re.MULTILINE):
        arguments = shlex.split(line)
        if not (folder / arguments[arguments.index("--out") + 1]).exists():
            print(f"\n$ trackrppg {line}", flush=True)
            subprocess.run([sys.executable, "-m", "trackrppg", *arguments], cwd=folder, check=True)


def screenshot(page, shown, width_px=WIDTH_PX):
    """The parts of a report that match a CSS selector, with the gaps between them closed."""
    hidden = "body { visibility: hidden; background: white }"
    style = f"<style>{hidden} {shown} {{ visibility: visible }}</style>"
    with tempfile.TemporaryDirectory() as scratch:
        copy, picture = Path(scratch, "page.html"), Path(scratch, "page.png")
        copy.write_text(page.read_text("utf-8").replace("</head>", f"{style}</head>"), "utf-8")
        options = ["--headless", "--no-sandbox", "--hide-scrollbars", f"--window-size={width_px},4000"]
        subprocess.run(
            ["chromium", *options, f"--screenshot={picture}", copy], check=True, capture_output=True
        )
        image = Image.open(picture).convert("RGB")
    pixels = np.asarray(image.crop(ImageChops.invert(image).getbbox()))
    near_ink = maximum_filter1d((pixels < 255).any(axis=(1, 2)), 48)  # wider than a chart's grid
    return ImageOps.expand(Image.fromarray(pixels[near_ink]), 8, "white")


def drawn(figure):
    with tempfile.TemporaryFile() as file:
        figure.savefig(file, dpi=110)
        return Image.open(file).convert("RGB")


def stacked(images):
    """Pictures of one width, each above the next."""
    return Image.fromarray(np.vstack(images))


def moving_subject(folder):
    runs = [folder / name / "report.html" for name in ("runner-results", "naive")]
    return {
        "report": screenshot(runs[0], ".verdict, .chart:has([aria-label^='Pulse rate'])"),
        "spectrograms": stacked([screenshot(run, ".chart:has([aria-label^=Spectrogram])") for run in runs]),
    }


def heatmap_study(folder):
    shown = ("weight", "snr_db", "amplitude_pct")
    cheek, talking = (MapStudy.load(folder / name) for name in ("cheek-maps", "talking"))
    return {
        "cheek": drawn(heatmap_figure(cheek.groups, maps=(*shown, "phase_deg"))),
        "conditions": drawn(heatmap_figure(talking.groups, maps=shown, outlines=talking.chosen_areas)),
        "difference": drawn(difference_figure(talking)),
    }


def comparing_methods(folder):
    return {
        "comparison": screenshot(folder / "comparison/report.html", "#finding, #accuracy > .scroll", 1060),
        "coverage": screenshot(folder / "comparison/report.html", "#reliability img"),
        "ablation": screenshot(folder / "ablation/report.html", "#variants img"),
        "sweep": screenshot(folder / "sweep/report.html", "#variants img, #variants .scroll"),
    }


def inside_methods(folder):
    figures = {
        "basins": "hr-mrt/*/bilateral*",
        "tracks": "hr-mrt/*/corners*",
        "clusters": "hr-mrt/*/spectra*",
        "lost": "hr-mrt/*/regions-lost*",
        "mask": "hr-mrt/*/spectrum-mask*",
        "matrix": "daomp/*/pulse-matrix*",
        "errors": "daomp/*/errors*",
    }
    return {
        name: ImageOps.contain(
            Image.open(next(folder.glob(f"inside/video/{pattern}.png"))).convert("RGB"), (WIDTH_PX, 4000)
        )
        for name, pattern in figures.items()
    }


TUTORIALS = {
    "moving-subject": moving_subject,
    "inside-methods": inside_methods,
    "heatmap-study": heatmap_study,
    "comparing-methods": comparing_methods,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the tutorials' results go")
    parser.add_argument("--only", choices=TUTORIALS, help="one tutorial (default: all)")
    args = parser.parse_args()
    folder = args.folder
    folder.mkdir(parents=True, exist_ok=True)
    for tutorial in [args.only] if args.only else TUTORIALS:
        follow(DOCS / "tutorials" / f"{tutorial}.md", folder)
        for name, picture in TUTORIALS[tutorial](folder).items():
            palette = picture.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=3)
            small = picture.quantize(palette=palette, dither=0)
            small.save(DOCS / "images" / f"tutorial-{name}.png", optimize=True)


if __name__ == "__main__":
    main()
