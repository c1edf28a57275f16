"""Measure the tables of accuracy in the README and in docs/methods, and write them into their pages.

Without DATA, only those of simulated videos and signals are measured. The others need the models from
`trackrppg fetch`, the torch extra, and these folders in DATA, which docs/methods/comparison.md describes:

  field, plain       videos with an injected pulse
  ubfc, lgi, rivals  traces

Each holds one subfolder per recording, named CONDITION-SUBJECT, with video.* or traces.npz. The truth is its
beats.csv (time_s) or bpm.csv (time_s, bpm); a recording with neither has no pulse. Times that are listed in
unscored.csv are faults of the reference.
"""

import time
from pathlib import Path

import comparison
import headline
import liu_mask
import measuring
import sandri_noise

SIMULATED = {"headline": headline.write, "liu": liu_mask.write, "sandri-noise": sandri_noise.write}
RECORDED = {
    "flag": comparison.write_flag,
    "methods": comparison.write_methods,
    "ablation": comparison.write_ablation,
    "fusions": comparison.write_fusions,
    "mixes": comparison.write_mixes,
}
ON_FIELD = {
    "methods": comparison.all_methods() + comparison.other_finders(),
    "ablation": comparison.all_ablations(),
    "fusions": comparison.all_fusions(),
}
"""The methods that each table runs on the field clips."""


def main():
    parser, tables = measuring.parser(__doc__), RECORDED | SIMULATED
    parser.add_argument("data", nargs="?", type=Path, metavar="DATA")
    parser.add_argument("--tables", nargs="+", choices=tables, help="default: all")
    args = parser.parse_args()
    names = args.tables or list(tables if args.data else SIMULATED)
    if not args.data and RECORDED.keys() & names:
        parser.error(f"these tables need DATA: {', '.join(RECORDED)}")
    if on_field := [method for name in names for method in ON_FIELD.get(name, [])]:
        comparison.trace_field(args, on_field)
    for name in names:
        started_s = time.monotonic()
        tables[name](args)
        print(f"{name} took {time.monotonic() - started_s:.0f} s", flush=True)


if __name__ == "__main__":
    main()
