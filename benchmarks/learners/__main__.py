import argparse
import os
from pathlib import Path

from benchmarks.learners import footprint, mishaps, recorded, retraining, synthetic

NO_TRACES = "Set UPDATE_SCHEDULER_TRACES for these."


def main() -> None:
    folder = os.environ.get("UPDATE_SCHEDULER_TRACES")
    parts = {
        "targets": lambda: synthetic.targets(args.seeds, args.workers),
        "further": lambda: synthetic.further(args.seeds, args.workers),
        "traces": lambda: recorded.traces(Path(folder)) if folder else NO_TRACES,
        "retraining": lambda: retraining.retraining(Path(folder)) if folder else NO_TRACES,
        "mishaps": lambda: mishaps.mishaps(args.seeds),
        "rhythms": mishaps.rhythms,
        "footprint": footprint.footprint,
    }
    parser = argparse.ArgumentParser(description="Measure oe-bcae and reactive.")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}")
    parser.add_argument("--seeds", type=int, default=5, help="runs of 10^4 get ten times as many")
    parser.add_argument("--workers", type=int, help="processes (default: one per core)")
    args = parser.parse_args()
    if not set(args.parts) <= set(parts):
        parser.error(f"choose parts from {', '.join(parts)}")
    for name in args.parts or parts:
        print(f"## {name}\n\n{parts[name]()}\n", flush=True)


if __name__ == "__main__":
    main()
