"""Time whole processes against a baseline, in one run, and print the tables of docs/reference/speed.md.

Without --video, 68 s of a turning face are simulated at 640 x 480, in H.264 at 100 kbit/s. So low a bit rate
is cheap to decode, and so the hardest test. The mesh is timed if its model is at hand, and vitallens's local
POS if it is installed. Wall times need an idle machine; CPU times say something on a busy one too.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

PARTS = ("minute", "long", "methods", "jobs", "large")
PYTHON, PROGRAM = [sys.executable, "-c"], [sys.executable, "-m", "trackrppg"]
DECODE = """
import sys, av
for frame in av.open(sys.argv[1]).decode(video=0):
    frame.to_ndarray(format="rgb24")
"""
VITALLENS = """
import sys
from vitallens import VitalLens
VitalLens(method="pos", export_to_json=False)(sys.argv[1])
"""
HAS_MESH = "from trackrppg._core.models import get_model; assert get_model('face-mesh').is_at_hand()"
REPEAT = """
import sys, av
with av.open(sys.argv[2], "w") as out:
    stream, offset = None, 0
    for _ in range(10):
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


def measure(command: list[str]) -> Cost:
    """What one process and its children cost. This process stays small, so as not to count in the memory."""
    start = time.perf_counter()
    with tempfile.TemporaryFile() as log:
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=log, stderr=log).pid, 0)
        wall_s = time.perf_counter() - start
        if status:
            log.seek(0)
            raise SystemExit(f"failed: {' '.join(command)}\n{log.read().decode()}")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(wall_s, usage.ru_utime + usage.ru_stime, peak_bytes / 1e6)


def compare(title: str, commands: dict[str, list[str]], repeats: int) -> None:
    """Print each command's median cost and its ratio to the first one's. Rounds are interleaved."""
    rounds = [[measure(command) for command in commands.values()] for _ in range(repeats)]
    costs = [Cost(*map(statistics.median, zip(*runs, strict=True))) for runs in zip(*rounds, strict=True)]
    print(f"\n| {title} | Wall, s | Ratio | CPU, s | Ratio | Cores in use | Peak memory, MB |")
    print("|---" * 7 + "|")
    for name, (wall_s, cpu_s, peak_mb) in zip(commands, costs, strict=True):
        wall = f"{wall_s:.1f} | {wall_s / costs[0].wall_s:.2f}"
        cpu = f"{cpu_s:.1f} | {cpu_s / costs[0].cpu_s:.2f}"
        print(f"| {name} | {wall} | {cpu} | {cpu_s / wall_s:.2f} | {peak_mb:.0f} |", flush=True)


def succeeds(command: list[str]) -> bool:
    return subprocess.run(command, capture_output=True).returncode == 0


def simulated(folder: Path, size: str, seconds: int, kbps: int) -> str:
    scene = f"--motion turn --size {size} --duration {seconds} --bitrate {kbps}".split()
    measure([*PROGRAM, "simulate", *scene, "--out", str(folder)])
    return str(next(folder.glob("*/video.mp4")))


def study(folder: Path, video: str, copies: int) -> str:
    """A manifest of copies of one video. Its reference is made up, since only the time matters."""
    (folder / "rate.csv").write_text("time_s,bpm\n" + "".join(f"{at},{70 + at % 3}\n" for at in range(600)))
    rows = [f"{shutil.copy(video, folder / f'{copy}.mp4')},rate.csv\n" for copy in range(copies)]
    (folder / "manifest.csv").write_text("video,reference\n" + "".join(rows))
    return str(folder / "manifest.csv")


def benchmark(args: argparse.Namespace, folder: Path) -> None:
    video = args.video or simulated(folder / "clip", "640,480", 68, 100)
    out = ["--out", str(folder / "out"), "--overwrite", "--no-cache"]
    faces = ["cascade", "mesh"] if succeeds([*PYTHON, HAS_MESH]) else ["cascade"]

    def decoding(clip: str) -> dict[str, list[str]]:
        return {"Decoding alone": [*PYTHON, DECODE, clip]}

    def default(clip: str, *, report: bool) -> dict[str, list[str]]:
        run = [*PROGRAM, "run", clip, *out, "--face"]
        plain = {f"`robust`, {face}": [*run, face, "--no-report"] for face in faces}
        return plain | ({"`robust`, cascade, with the report": [*run, "cascade"]} if report else {})

    for method in ("robust", "pos"):  # the first runs compile what later ones find on disk
        measure([*PROGRAM, "run", video, "--method", method, "--end", "12", *out])
    if "minute" in args.parts:
        compare("The clip", decoding(video) | default(video, report=True), args.repeats)
    if "long" in args.parts:
        measure([*PYTHON, REPEAT, video, long := str(folder / "long.mp4")])
        compare("Ten times the clip", decoding(long) | default(long, report=False), args.long_repeats)
    if "methods" in args.parts:
        run = [*PROGRAM, "run", video, "--no-report", *out, "--method"]
        commands = decoding(video) | {f"`{method}`": [*run, method] for method in args.methods.split(",")}
        if succeeds([args.peer_python, "-c", "import vitallens"]):
            commands["vitallens, local POS"] = [args.peer_python, "-c", VITALLENS, video]
        compare("Other methods", commands, args.repeats)
    if "jobs" in args.parts:
        run = [*PROGRAM, "evaluate", study(folder, video, 8), "--face", "cascade", *out]
        compare("Eight clips", {f"`--jobs {n}`": [*run, "--no-report", "--jobs", n] for n in "12"}, 1)
    if "large" in args.parts:
        large = simulated(folder / "large", "1920,1080", 20, 8000)
        compare("20 s of 1080p", decoding(large) | default(large, report=False), 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--video", help="an MP4 of your own")
    parser.add_argument(
        "--parts", nargs="+", choices=PARTS, default=PARTS[:-1], help="default: all but large"
    )
    parser.add_argument("--methods", default="pos,hr-fd,pos-ola,daomp,hr-mrt")
    parser.add_argument("--repeats", type=int, default=3, help="of the runs that take seconds")
    parser.add_argument("--long-repeats", type=int, default=1, help="of the runs on ten times the clip")
    parser.add_argument("--peer-python", default=sys.executable, help="an interpreter that has vitallens")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its byte code
    with tempfile.TemporaryDirectory() as folder:
        benchmark(parser.parse_args(), Path(folder))


if __name__ == "__main__":
    main()
