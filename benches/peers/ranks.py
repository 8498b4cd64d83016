"""Time and memory per rank on one and two ranks, and one rank's share of a million cells.

Run from the project's root, after `cargo build --release --features mpi`. Needs Open MPI and the
standard library. `--cells` makes the last part smaller; a rank's share stays a thousand cells.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

BINARY = os.environ.get("NEUROPIL", "target/release/neuropil")
RING = "benches/scenes/ring.ron"
CELLS_PER_RANK = 1000
# Two cells and one step: what a process takes before it has any model to speak of.
EMPTY = ["size=2", "run.duration=0.025 ms"]
WORKLOADS = {
    "ring": ["size=256"],
    "ring, size=2560": ["size=2560", "run.duration=50 ms"],
    "ring, size=10240": ["size=10240", "run.duration=10 ms"],
}
# Runs a command, and leaves its peak memory in kB in a folder.
WEIGH = """
import os, subprocess, sys
_, status, usage = os.wait4(subprocess.Popen(sys.argv[2:]).pid, 0)
with open(f"{sys.argv[1]}/{os.getpid()}.peak", "w") as file:
    file.write(str(usage.ru_maxrss))
sys.exit(status != 0)
"""


@dataclass(frozen=True)
class Run:
    setup_s: float
    run_s: float
    # Of the rank that needs most.
    peak_mb: float


def weighed(launcher: list[str], words: list[str], folder: str) -> tuple[str, float]:
    """What the binary prints, and the largest peak memory of its processes in MB."""
    command = [*launcher, sys.executable, "-S", "-c", WEIGH, folder, BINARY, *words, "--threads=1"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=3600, check=False)
    if done.returncode != 0:
        sys.exit(f"neuropil {' '.join(words)} failed:\n{done.stderr}")
    peak_kb = max(int(file.read_text()) for file in Path(folder).glob("*.peak"))
    return done.stdout, peak_kb * 1024 / 1e6


def once(ranks: int, settings: list[str]) -> Run:
    launcher = ["mpirun", "-n", str(ranks), "--oversubscribe", "--bind-to", "none"]
    for name, value in {"pml": "ob1", "btl": "self,vader", "oob_tcp_if_include": "lo"}.items():
        launcher += ["--mca", name, value]
    if os.getuid() == 0:
        launcher.append("--allow-run-as-root")
    with tempfile.TemporaryDirectory() as folder:
        words = ["run", RING, "-o", f"{folder}/out", *(f"--set={one}" for one in settings)]
        _, peak_mb = weighed(launcher, words, folder)
        summary = json.loads(Path(folder, "out/run.json").read_text())
    return Run(summary["setup_s"], summary["run_s"], peak_mb)


def compare(rounds: int) -> None:
    """Takes one and two ranks in turn, and prints the round of each with the median time."""
    empty = {ranks: once(ranks, EMPTY).peak_mb for ranks in (1, 2)}
    print("| workload | ranks | setup | run | speed-up | peak per rank | of that, the model |")
    print("|---|---|---|---|---|---|---|")
    for name, settings in WORKLOADS.items():
        pairs = [{ranks: once(ranks, settings) for ranks in empty} for _ in range(rounds)]
        medians = {
            ranks: sorted((pair[ranks] for pair in pairs), key=lambda run: run.run_s)[rounds // 2]
            for ranks in empty
        }
        for ranks, run in medians.items():
            print(
                f"| {name} | {ranks} | {run.setup_s:.2f} s | {run.run_s:.3f} s "
                f"| {medians[1].run_s / run.run_s:.2f}x | {run.peak_mb:.0f} MB "
                f"| {run.peak_mb - empty[ranks]:.0f} MB |",
                flush=True,
            )


def rehearse(cells: int) -> None:
    ranks = max(cells // CELLS_PER_RANK, 1)
    words = ["rehearse", RING, f"--ranks={ranks}", f"--set=size={cells}", "--duration=50 ms"]
    with tempfile.TemporaryDirectory() as folder:
        text, peak_mb = weighed([], words, folder)
    share = json.loads(text)
    seconds = share["simulated_ms"] / 1e3
    print(
        f"\none of {ranks} ranks, with {share['cells']} of {share['all_cells']} cells "
        f"({share['all_compartments']} compartments in all):\n"
        f"| checking and dealing the whole model | {share['model_s']:.1f} s |\n"
        f"| building its own cells | {share['build_s']:.2f} s |\n"
        f"| stepping, per simulated second | {share['step_s'] / seconds:.1f} s |\n"
        f"| looking up all ranks' spikes, per simulated second "
        f"| {share['post_s'] / seconds:.1f} s |\n"
        f"| peak memory | {peak_mb:.0f} MB |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--cells", type=int, default=1_000_000)
    args = parser.parse_args()
    compare(args.rounds)
    rehearse(args.cells)


if __name__ == "__main__":
    main()
