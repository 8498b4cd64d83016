"""Time neuropil against itself: on two threads, at ten times the size, and on each instruction set.

Run from the project's root, after `cargo build --release`. Needs only the standard library.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

BINARY = os.environ.get("NEUROPIL", "target/release/neuropil")
ROUNDS = 3
# The setting that makes each workload ten times as large, and a duration that suits both sizes.
TENFOLD = {
    "hh_population": (["cells.count=100000", "dc0.amplitude=0.02 nA + 3e-6 nA * i"], "100 ms"),
    "ring": (["size=2560"], "50 ms"),
    "brunel": (["size=125000"], "200 ms"),
}
LARGE_CELLS = {"hh_tree": 2540, "active_tree": 2000, "kinetic_tree": 1000}


@dataclass(frozen=True)
class Run:
    run_s: float
    setup_s: float
    peak_bytes: int
    compartments: int
    steps: int

    @property
    def ns_per_compartment_step(self) -> float:
        return 1e9 * self.run_s / (self.compartments * self.steps)


def once(workload: str, words: list[str]) -> Run:
    with tempfile.TemporaryDirectory() as out:
        command = [BINARY, "run", f"benches/scenes/{workload}.ron", "-o", out, *words]
        process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status != 0:
            sys.exit(f"{' '.join(command)} failed")
        summary = json.loads((Path(out) / "run.json").read_text())
    counts = summary["compartments"], summary["steps"]
    return Run(summary["run_s"], summary["setup_s"], 1024 * usage.ru_maxrss, *counts)


def run(workload: str, *settings: str, threads: int = 1, more: tuple[str, ...] = ()) -> Run:
    """The round with the median time."""
    words = ["--threads", str(threads), *more, *(f"--set={setting}" for setting in settings)]
    rounds = [once(workload, words) for _ in range(ROUNDS)]
    middle = statistics.median_low(one.run_s for one in rounds)
    return next(one for one in rounds if one.run_s == middle)


def main() -> None:
    for workload in [*TENFOLD, *LARGE_CELLS]:
        one, two = run(workload), run(workload, threads=2)
        narrow = run(workload, more=("--simd", "avx2"))
        print(
            f"{workload}: {one.ns_per_compartment_step:.2f} ns, "
            f"{narrow.ns_per_compartment_step:.2f} ns with AVX2, "
            f"{one.run_s / two.run_s:.2f}x on two threads"
        )
    for workload, branches in LARGE_CELLS.items():
        settings = f"cell.branches={branches}", "run.duration=200 ms"
        one, two = run(workload, *settings), run(workload, *settings, threads=2)
        gain = one.run_s / two.run_s
        print(f"{workload} of {one.compartments} compartments: {gain:.2f}x on two threads")
    for workload, (larger, duration) in TENFOLD.items():
        small = run(workload, f"run.duration={duration}")
        large = run(workload, f"run.duration={duration}", *larger)
        print(
            f"{workload} tenfold: {large.run_s / small.run_s:.1f}x the time, "
            f"{large.peak_bytes / small.peak_bytes:.1f}x the peak memory, "
            f"{large.peak_bytes / 1e6:.0f} MB"
        )
    currents = "dc0.amplitude=0.02 nA + 3e-7 nA * i"
    million = run("hh_population", "cells.count=1000000", currents, "run.duration=10 ms")
    print(
        f"a million compartments: {million.peak_bytes / million.compartments:.0f} bytes each "
        f"at the peak, set up in {million.setup_s:.2f} s"
    )
    alone = run("hh_population", "cells.count=1", "dc0.amplitude=0.15 nA", "run.duration=20 s")
    print(f"one compartment: {alone.ns_per_compartment_step:.0f} ns a step")


if __name__ == "__main__":
    main()
