"""Time whole processes against decoding alone, in one run.

    python experiments/speed.py [--video CLIP] [--methods robust,hr-mrt,daomp] [--scaling]

Without a video, a 68 s, 640x480 H.264 clip of a turning face is simulated at two bit rates: the lower is
the cheaper to decode, and so the harder test. vitallens's local POS is timed too if it is installed, here or
in the interpreter that --peer-python names. Use an idle machine.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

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
PURSUIT = """
import sys, time, av, numpy as np
from trackrppg.fusion import Daomp
start = time.perf_counter()
for _, frame in zip(range(600), av.open(sys.argv[1]).decode(video=0)):
    frame.to_ndarray(format="rgb24")
decoded = time.perf_counter()
noise = np.random.default_rng(0).normal(size=(600, 100))  # noise needs every atom: the slowest case
Daomp().choose(noise, np.ones(noise.shape, bool), 30.0)
print(f"\\nPursuit on 100 regions by 600 frames: {time.perf_counter() - decoded:.2f} s; ", end="")
print(f"decoding them: {decoded - start:.2f} s")
"""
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


def measure(command: list[str]) -> tuple[float, float]:
    """The seconds and the peak megabytes of one process. This process stays small, so as not to count."""
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(command)}")
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def compare(title: str, commands: dict[str, list[str]], repeats: int) -> None:
    """Print each command's median time and its ratio to the first. Rounds are interleaved."""
    rounds = [[measure(command) for command in commands.values()] for _ in range(repeats)]
    medians = [[statistics.median(v) for v in zip(*runs, strict=True)] for runs in zip(*rounds, strict=True)]
    print(f"\n| {title} | Time (s) | Ratio | Peak memory (MB) |\n|---|---|---|---|")
    for name, (seconds, megabytes) in zip(commands, medians, strict=True):
        print(f"| {name} | {seconds:.2f} | {seconds / medians[0][0]:.2f} | {megabytes:.0f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--video", help="an MP4 of your own")
    parser.add_argument("--methods", default="robust,hr-mrt,daomp,pos-ola,pos,hr-fd")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--scaling", action="store_true", help="also time ten times the length, and 1080p")
    parser.add_argument("--peer-python", default=sys.executable, help="an interpreter that has vitallens")
    args = parser.parse_args()
    python, program = [sys.executable, "-c"], [sys.executable, "-m", "trackrppg"]

    with tempfile.TemporaryDirectory() as folder:

        def simulated(size: str, seconds: int, kbps: int) -> str:
            scene = f"--motion turn --size {size} --duration {seconds} --bitrate {kbps}".split()
            measure([*program, "simulate", *scene, "--out", f"{folder}/{kbps}"])
            return str(next(Path(folder, str(kbps)).glob("*/video.mp4")))

        def run(video: str, method: str = "robust") -> list[str]:
            return [*program, "run", video, "--method", method, "--no-report", "--out", f"{folder}/out"]

        peer = subprocess.run([args.peer_python, "-c", "import vitallens"], capture_output=True)
        if args.video:
            videos = {"Process": args.video}
        else:
            videos = {f"{kbps} kbit/s": simulated("640,480", 68, kbps) for kbps in (200, 1500)}
        for title, video in videos.items():
            commands = {"decoding alone": [*python, DECODE, video]}
            commands |= {f"`{method}`": run(video, method) for method in args.methods.split(",")}
            if peer.returncode == 0:
                commands["vitallens POS"] = [args.peer_python, "-c", VITALLENS, video]
            compare(title, commands, args.repeats)
        compare(
            "Start-up", {"`import numpy`": [*python, "import numpy"], "`--help`": [*program, "--help"]}, 11
        )
        subprocess.run([*python, PURSUIT, video], check=True)
        if args.scaling:
            measure([*python, REPEAT, video, f"{folder}/long.mp4"])
            compare("Length", {"the clip": run(video), "ten times over": run(f"{folder}/long.mp4")}, 1)
            large = simulated("1920,1080", 20, 8000)
            compare("20 s of 1080p", {"decoding alone": [*python, DECODE, large], "`robust`": run(large)}, 1)


if __name__ == "__main__":
    main()
