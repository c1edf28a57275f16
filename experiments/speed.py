"""Time whole processes against one that only decodes, and write the tables of docs/reference/speed.md.

Without --video, 68 s of a turning face are simulated at 640 x 480, in H.264 at 100 kbit/s. So low a bit rate
is cheap to decode, and so the hardest test. The mesh is timed if its model is at hand, and vitallens's local
POS if it is installed. Wall times need an idle machine; CPU times say something on a busy one too.
"""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

PAGE = "docs/reference/speed.md"
PARTS = ("video", "long", "study", "large")
STUDY_METHODS, STUDY_VIDEOS = ("robust", "hr-mrt", "daomp", "pos-ola", "chrom-ola"), 8
PYTHON, PROGRAM = [sys.executable, "-c"], [sys.executable, "-m", "trackrppg"]
DECODE = """
import sys, av
for video in sys.argv[1:]:
    for frame in av.open(video).decode(video=0):
        frame.to_ndarray(format="rgb24")
"""
VITALLENS = """
import sys
from vitallens import VitalLens
VitalLens(method="pos", export_to_json=False)(sys.argv[1])
"""
HAS_MESH = "from trackrppg._core.models import get_model; assert get_model('face-mesh').is_at_hand()"
COPY = """
import sys, av
with av.open(sys.argv[2], "w") as out:
    out.metadata["title"] = sys.argv[2]  # or the cache would take all copies for one video
    stream, offset = None, 0
    for _ in range(int(sys.argv[3])):
        with av.open(sys.argv[1]) as clip:
            source = clip.streams.video[0]
            stream = stream or out.add_stream_from_template(source)
            for packet in clip.demux(source):
                if packet.dts is not None:
                    packet.pts, packet.dts, packet.stream = packet.pts + offset, packet.dts + offset, stream
                    out.mux(packet)
            offset += source.duration
"""


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float
    """Of the largest process."""


def measure(command: list[str], **environment: str) -> Cost:
    """What one process and its children cost. This process stays small, so as not to count in the memory."""
    start = time.perf_counter()
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(command, stdout=log, stderr=log, env=os.environ | environment)
        _, status, usage = os.wait4(process.pid, 0)
        wall_s = time.perf_counter() - start
        if status:
            log.seek(0)
            raise SystemExit(f"failed: {' '.join(command)}\n{log.read().decode()}")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(wall_s, usage.ru_utime + usage.ru_stime, peak_bytes / 1e6)


def quickest(commands: dict[str, list[str]], repeats: int) -> dict[str, Cost]:
    """Each command's quickest run. The rounds are interleaved."""
    rounds = [[measure(command) for command in commands.values()] for _ in range(repeats)]
    return dict(zip(commands, map(min, zip(*rounds, strict=True)), strict=True))


def rows(title: str, costs: dict[str, Cost]) -> list[dict[str, str]]:
    """A table of costs, with each one's ratio to the first."""
    decoding = next(iter(costs.values()))
    return [
        {
            title: name,
            "Time, s": f"{cost.wall_s:.1f}",
            "Ratio to decoding": f"{cost.wall_s / decoding.wall_s:.2f}",
            "Cores in use": f"{cost.cpu_s / cost.wall_s:.1f}",
            "Peak memory, MB": f"{cost.peak_mb:.0f}",
        }
        for name, cost in costs.items()
    ]


def succeeds(command: list[str]) -> bool:
    return subprocess.run(command, capture_output=True).returncode == 0


def simulated(folder: Path, size: str, seconds: int, kbps: int) -> str:
    scene = f"--motion turn --size {size} --duration {seconds} --bitrate {kbps}".split()
    measure([*PROGRAM, "simulate", *scene, "--out", str(folder)])
    return str(next(folder.glob("*/video.mp4")))


def copied(video: str, copy: Path, *, times: int = 1) -> str:
    measure([*PYTHON, COPY, video, str(copy), str(times)])
    return str(copy)


def decoding(*videos: str) -> dict[str, list[str]]:
    return {"Decoding alone": [*PYTHON, DECODE, *videos]}


def run(video: str, folder: Path, *options: str) -> list[str]:
    return [*PROGRAM, "run", video, "--out", str(folder / "run"), "--overwrite", "--no-cache", *options]


def one_video(video: str, folder: Path, args: argparse.Namespace) -> dict[str, Cost]:
    reported, plain = run(video, folder, "--face", "cascade"), run(video, folder, "--no-report")
    commands = decoding(video) | {"`robust` with the cascade": [*plain, "--face", "cascade"]}
    if succeeds([*PYTHON, HAS_MESH]):
        commands["`robust` with the mesh"] = [*plain, "--face", "mesh"]
    commands |= {f"`{method}`": [*plain, "--method", method] for method in args.methods.split(",")}
    if succeeds([args.peer_python, "-c", "import vitallens"]):
        commands["vitallens, local POS"] = [args.peer_python, "-c", VITALLENS, video]
    commands["`robust` with the cascade and the report"] = reported
    first = measure(reported, NUMBA_CACHE_DIR=str(folder / "numba"), MPLCONFIGDIR=str(folder / "fonts"))
    return quickest(commands, args.repeats) | {"The same, as the first run after an installation": first}


def robust_alone(video: str, folder: Path) -> dict[str, Cost]:
    robust = run(video, folder, "--no-report", "--face", "cascade")
    return quickest(decoding(video) | {"`robust` with the cascade": robust}, 1)


def study(video: str, folder: Path) -> list[dict[str, str]]:
    """Evaluate copies of one video against made-up references, which differ so that the scores do not tie."""
    videos = [copied(video, folder / f"{copy}.mp4") for copy in range(STUDY_VIDEOS)]
    (folder / "manifest.csv").write_text("video,reference\n" + "".join(f"{v},{v}.csv\n" for v in videos))
    command = [*PROGRAM, "evaluate", str(folder / "manifest.csv"), "--methods", ",".join(STUDY_METHODS)]

    def evaluate(bpm: int, *options: str, cache: str = "cache") -> Cost:
        """Against another rate, every method is run and scored anew. This cache holds no mesh."""
        for number, copy in enumerate(videos):
            rates = "".join(f"{at},{bpm + 3 * number + at % 3}\n" for at in range(600))
            Path(f"{copy}.csv").write_text("time_s,bpm\n" + rates)
        return measure(
            [*command, "--out", str(folder / "evaluation"), *options], TRACKRPPG_CACHE=str(folder / cache)
        )

    runs = {
        "`evaluate` with an empty cache": lambda: evaluate(60),
        "The same, with `--no-fit`": lambda: evaluate(60, "--no-fit", cache="unfitted"),
        "All methods again, from the cache": lambda: evaluate(61),
        "With nothing changed": lambda: evaluate(61),
    }
    # The machine's speed drifts over these minutes, so the baseline is the median of runs between these.
    (decode,) = decoding(*videos).values()
    baselines, costs = [measure(decode)], {}
    for name, run_once in runs.items():
        costs[name] = run_once()
        baselines.append(measure(decode))
    again, count = costs["All methods again, from the cache"], len(STUDY_METHODS)
    unchanged = costs.pop("With nothing changed")
    costs["The same, for each method"] = Cost(again.wall_s / count, again.cpu_s / count, again.peak_mb)
    costs = {
        "Decoding alone": sorted(baselines)[len(baselines) // 2],
        **costs,
        "With nothing changed": unchanged,
    }
    return rows(f"{STUDY_VIDEOS} videos, {count} methods", costs)


def benchmark(args: argparse.Namespace, folder: Path) -> dict[str, list[dict[str, str]]]:
    video, tables = args.video or simulated(folder / "clip", "640,480", 68, 100), {}
    measure(run(video, folder, "--end", "12", "--methods", ",".join(STUDY_METHODS)))  # compiles what is new
    if "video" in args.parts:
        tables["video"] = rows("One video", one_video(video, folder, args))
    if "long" in args.parts:
        long = copied(video, folder / "long.mp4", times=10)
        tables["long"] = rows("Ten times as long", robust_alone(long, folder))
    if "study" in args.parts:
        tables["study"] = study(video, folder)
    if "large" in args.parts:
        large = simulated(folder / "large", "1920,1080", 20, 8000)
        tables["large"] = rows("20 s of 1080p", robust_alone(large, folder))
    return tables


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    name = next((line.split(": ")[1] for line in lines if line.startswith("model name")), platform.machine())
    software = f"{platform.system()} and Python {platform.python_version()}"
    return f"The machine had {os.cpu_count()} cores ({name}), {software}."


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--video", help="an MP4 of your own; its tables are only printed")
    parser.add_argument(
        "--parts", nargs="+", choices=PARTS, default=PARTS[:-1], help="default: all but large"
    )
    parser.add_argument("--methods", default="pos-ola,daomp,hr-mrt,hr-fd", help="to time on one video")
    parser.add_argument("--repeats", type=int, default=2, help="of the runs on one video")
    parser.add_argument("--peer-python", default=sys.executable, help="an interpreter that has vitallens")
    args = parser.parse_args()
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its byte code
    with tempfile.TemporaryDirectory() as folder:
        tables = benchmark(args, Path(folder))

    # Only now, because a child's peak memory is never below what its parent held when it began.
    import pandas as pd
    from pages import markdown, write_table

    for name, table in tables.items():
        if args.video or name == "large":
            print(f"\n{markdown(pd.DataFrame(table))}")
        else:
            write_table(PAGE, name, pd.DataFrame(table))
    if not args.video:
        write_table(PAGE, "machine", machine())


if __name__ == "__main__":
    main()
