"""Evaluations per second of `neuropil fit`, and of a NEURON loop over the same candidates.

    cargo build --release && python benches/peers/fit_loop.py

An evaluation sets the parameters, runs every protocol and compares with the recordings. NEURON
builds its cell once per process, has one process per core, and steps in compiled code. Neither
side's start-up is timed, and each figure is the best of the repeats.
"""

from __future__ import annotations

import argparse
import csv
import json
import multiprocessing
import os
import subprocess
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np
from fit_targets import FAST_FLAGS, MODELS, ROOT, Rig, Values, load_mechanisms
from numpy.typing import NDArray

# The `scale` of each target in the fit files.
SCALES = {
    "hh": {"down": 1.0, "up": 5.0},
    "calcium": {"down": 0.2, "up": 2.0, "up_calcium": 0.02},
}


@cache
def prepared(name: str) -> tuple[Rig, NDArray[np.void]]:
    table = np.genfromtxt(ROOT / "scenes/fit" / f"{name}.csv", delimiter=",", names=True)
    return Rig(MODELS[name]), table


def neuron_loss(job: tuple[str, Values]) -> float:
    name, values = job
    rig, table = prepared(name)
    traces = rig.record(values)
    errors = ((traces[key] - table[key]) / scale for key, scale in SCALES[name].items())
    return float(sum(np.mean(error**2) for error in errors))


def time_neuron(name: str, candidates: list[Values], cores: int) -> tuple[float, list[float]]:
    jobs = [(name, values) for values in candidates]
    with multiprocessing.get_context("fork").Pool(cores, prepared, (name,)) as pool:
        pool.map(neuron_loss, jobs[: 4 * cores], chunksize=1)
        started = time.perf_counter()
        losses = pool.map(neuron_loss, jobs)
        return len(jobs) / (time.perf_counter() - started), losses


def time_neuropil(
    binary: Path, name: str, cores: int, generations: int
) -> tuple[float, list[Values], list[float]]:
    with tempfile.TemporaryDirectory() as folder:
        command = [binary, "fit", ROOT / "scenes/fit" / f"{name}.ron", "-o", folder]
        command += ["--threads", str(cores), "--generations", str(generations)]
        subprocess.run([str(word) for word in command], check=True, capture_output=True)
        summary = json.loads(Path(folder, "fit.json").read_text())
        with Path(folder, "evaluations.csv").open() as file:
            rows = [
                {heading.split()[0]: float(value) for heading, value in row.items()}
                for row in csv.DictReader(file)
            ]
    return summary["evaluations"] / summary["run_s"], list(rows), [row["loss"] for row in rows]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", type=Path, default=ROOT / "target/release/neuropil")
    parser.add_argument("--cores", type=int, default=os.cpu_count() or 1)
    parser.add_argument("--generations", type=int, default=20)
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    load_mechanisms(FAST_FLAGS)
    print(f"evaluations per second on {args.cores} cores")
    print(f"{'fit':10}{'neuropil':>10}{'NEURON':>10}{'ratio':>8}  median difference in loss")
    for name in MODELS:
        ours = theirs = difference = 0.0
        for _ in range(args.repeats):
            rate, candidates, losses = time_neuropil(
                args.binary, name, args.cores, args.generations
            )
            peer_rate, peer_losses = time_neuron(name, candidates, args.cores)
            ours, theirs = max(ours, rate), max(theirs, peer_rate)
            difference = float(np.median(np.abs(np.divide(losses, peer_losses) - 1)))
        print(f"{name:10}{ours:10.0f}{theirs:10.0f}{ours / theirs:8.1f}  {difference:.1e}")
        # NEURON's table of the squid-axon rates accounts for a small difference.
        if not difference < 0.05:
            raise SystemExit("the two did not compute the same losses")


if __name__ == "__main__":
    main()
