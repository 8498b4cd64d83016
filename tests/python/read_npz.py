"""Check that NumPy reads `--format npz` as exactly what the CSV files hold.

Usage: python tests/python/read_npz.py PATH/TO/neuropil
"""

import csv
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np

SCENE = Path(__file__).resolve().parents[1] / "data" / "checkpoints" / "everything.ron"
QUIET = 'Scene(version: 1, cells: {"cell": Point(model: "lif_delta")}, probes: {"µ": "cell.v"})'


def run(binary: str, scene: Path, out: Path, *flags: str | Path) -> None:
    subprocess.run([binary, "run", scene, "-o", out, *flags], check=True)


def read_csv(path: Path) -> tuple[list[str], list[list[float]]]:
    with path.open(newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    return header, [[float(field) for field in row] for row in rows]


def compare(text: Path, archives: Path) -> int:
    """Returns the number of spikes."""
    for name in ("traces.npz", "spikes.npz"):
        with zipfile.ZipFile(archives / name) as archive:
            assert archive.testzip() is None, f"{name} has a wrong checksum"
    header, rows = read_csv(text / "traces.csv")
    with np.load(archives / "traces.npz") as traces:
        assert traces["names"].tolist() == header
        assert rows
        assert traces["traces"].tolist() == rows
    header, rows = read_csv(text / "spikes.csv")
    with np.load(archives / "spikes.npz") as spikes:
        assert list(spikes["spikes"].dtype.names) == header
        assert [list(spike) for spike in spikes["spikes"].tolist()] == rows
    return len(rows)


def main(binary: str) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run(binary, SCENE, folder / "text")
        run(binary, SCENE, folder / "whole", "--format", "npz")
        assert compare(folder / "text", folder / "whole") > 0

        state, pieces = folder / "state", folder / "pieces"
        run(binary, SCENE, pieces, "--format", "npz", "--duration", "9 ms", "--checkpoint", state)
        run(binary, SCENE, pieces, "--resume", state)
        assert compare(folder / "text", pieces) > 0

        quiet = folder / "quiet.ron"
        quiet.write_text(QUIET, encoding="utf-8")
        run(binary, quiet, folder / "quiet_text")
        run(binary, quiet, folder / "quiet", "--format", "npz")
        assert compare(folder / "quiet_text", folder / "quiet") == 0
    print("NumPy reads the archives")


if __name__ == "__main__":
    main(sys.argv[1])
