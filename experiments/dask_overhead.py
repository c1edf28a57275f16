"""Measure what Dask adds to each recording of an evaluation, and write that table of docs/reference/speed.md.

The cluster is on this machine. The recordings are 10 s of traces and the method is a cheap one,
so that the overhead is not lost in the work. It is the CPU time of the client, the scheduler and the workers,
less that of one process that does it all.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from distributed import Client, LocalCluster
from pages import write_table
from speed import PAGE, PROGRAM, measure

from trackrppg import RegionTraces

METHOD = ["--method", "pos-ola"]


def write_study(folder: Path, count: int) -> None:
    """Write the recordings, a manifest of all of them, and one of the first few."""
    rng, time_s = np.random.default_rng(0), np.arange(300) / 30
    rows = []
    for number, bpm in enumerate(rng.uniform(55, 110, count)):
        blood = np.sin(2 * np.pi * bpm / 60 * time_s)[:, None] * [0.1, 0.3, 0.2]
        rgb = [180, 130, 110] - blood + rng.normal(0, 0.05, blood.shape)
        RegionTraces.from_arrays(rgb, time_s=time_s).save(folder / f"{number}.npz")
        np.savetxt(folder / f"{number}.csv", np.arange(-1, 12, 60 / bpm), header="beat_s", comments="")
        rows.append(f"{number}.npz,{number}.csv,beats,{number % 20}\n")
    for name, some in {"all": rows, "few": rows[:8]}.items():
        (folder / f"{name}.csv").write_text("video,reference,reference_kind,subject\n" + "".join(some))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", type=int, default=600)
    parser.add_argument("--workers", type=int, default=2)
    args = parser.parse_args()
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with tempfile.TemporaryDirectory() as folder:
        write_study(Path(folder), args.recordings)

        def evaluate(manifest: str, *options: str) -> list[str]:
            quiet = ["--no-report", "--no-cache", "--out", f"{folder}/out"]
            return [*PROGRAM, "evaluate", f"{folder}/{manifest}.csv", *METHOD, *quiet, *options]

        alone = measure(evaluate("all", "--jobs", "1"))
        with (
            LocalCluster(n_workers=args.workers, threads_per_worker=1, **local) as cluster,
            Client(cluster) as own,
        ):

            def cluster_cpu_s() -> np.ndarray:
                """Of the scheduler, which runs in this process, and of the workers."""
                return np.array([time.process_time(), sum(own.run(time.process_time).values())])

            measure(evaluate("few", "--scheduler", cluster.scheduler_address))  # the workers import trackrppg
            before = cluster_cpu_s()
            client = measure(evaluate("all", "--scheduler", cluster.scheduler_address))
            scheduler_s, workers_s = cluster_cpu_s() - before
    seconds = {
        "One process, without Dask": alone.cpu_s,
        "Dask's client": client.cpu_s,
        "Dask's scheduler": scheduler_s,
        f"Dask's {args.workers} workers": workers_s,
        "What Dask adds": client.cpu_s + scheduler_s + workers_s - alone.cpu_s,
    }
    table = {
        f"{args.recordings} recordings": list(seconds),
        "Processor time for each, ms": [f"{1000 * each / args.recordings:.0f}" for each in seconds.values()],
    }
    write_table(PAGE, "dask", pd.DataFrame(table))


if __name__ == "__main__":
    main()
