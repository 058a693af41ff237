"""Times whole `unserdes` processes beside a baseline, in turns: python3 scripts/benchmark [GROUP ...]"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

import mapped
import peers
import piped
import readers
import scaling
import simulating
import table
import tolerance
from harness import Bench

GROUPS: dict[str, Callable[[Bench], None]] = {
    "table": table.run,
    "families": table.families,
    "exports": table.exports,
    "slowest": table.slowest,
    "tiers": table.tiers,
    "info": table.info,
    "simulate": simulating.run,
    "mapped": mapped.run,
    "variants": mapped.variants,
    "peers": peers.run,
    # Only this group needs NumPy.
    "jitter": lambda bench: import_module("jitter").run(bench),
    "tolerance": tolerance.run,
    "scaling": scaling.run,
    "pipes": piped.run,
    "memory": piped.memory,
    "readers": readers.run,
    "detection": mapped.detection,
    "analog": mapped.analog,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"any of {', '.join(GROUPS)} (default: all)")
    parser.add_argument("--mib", type=int, default=1024, help="the size of each input")
    parser.add_argument("--runs", type=int, default=9, help="runs of each command; the median is shown")
    parser.add_argument("--keep", type=Path, help="keep the inputs in this folder, and use them again")
    args = parser.parse_args()
    if unknown := set(args.groups) - set(GROUPS):
        parser.error(f"no such group: {', '.join(unknown)}")

    root = Path(__file__).resolve().parents[2]
    for target in (["--bin", "unserdes", "-p", "unserdes"], ["--examples", "-p", "unserdes-benches"]):
        subprocess.run(["cargo", "build", "--release", "--locked", *target], cwd=root, check=True)
    binaries = root / os.environ.get("CARGO_TARGET_DIR", "target") / "release"
    os.environ["PATH"] = os.pathsep.join([str(binaries), str(binaries / "examples"), os.environ["PATH"]])
    with tempfile.TemporaryDirectory() as temporary:
        folder = args.keep or Path(temporary)
        folder.mkdir(exist_ok=True, parents=True)
        os.chdir(folder)
        bench = Bench(size=args.mib << 20, runs=args.runs)
        for group in args.groups or GROUPS:
            print(f"\n{group}")
            GROUPS[group](bench)
    return 1 if bench.missed else 0


if __name__ == "__main__":
    sys.exit(main())
