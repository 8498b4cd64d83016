"""The cells of scenes/fit in NEURON. Run it to write the recordings that those fits aim at."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

os.environ.setdefault("NEURON_MODULE_OPTIONS", "-nogui")

import numpy as np
from neuron import h
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parents[2]
DT_MS = 0.025
STEPS_PER_SAMPLE = 4
# Without -ffast-math the compiler may not use the C library's SIMD exp and pow.
FAST_FLAGS = "-O3 -march=native -ffast-math -DNDEBUG"

Values = Mapping[str, float]


@dataclass(frozen=True)
class Model:
    """A fit file's cell and protocols. Values are in the units of that file."""

    truth: Values
    # Each protocol's current in nA, and when it stops in ms.
    steps: Mapping[str, tuple[float, float]]
    duration_ms: float
    build: Callable[[], list[Any]]
    apply: Callable[[list[Any], Values], None]


def section(length: float, diameter: float, *mechanisms: str) -> Any:
    made = h.Section()
    made.L, made.diam, made.Ra, made.cm = length, diameter, 100, 1
    for mechanism in mechanisms:
        made.insert(mechanism)
    return made


def apply_hh(sections: list[Any], values: Values) -> None:
    soma = sections[0]
    soma.gnabar_hh = values["sodium"] / 1000
    soma.gkbar_hh = values["potassium"] / 1000
    soma.gl_hh = values["leak"] / 1000


def build_calcium() -> list[Any]:
    everywhere = ("pas", "cah", "kca", "capool")
    sections = [section(20, 20, "nat", "kdr", *everywhere)]
    for k in range(6):
        dendrite = section(150, 1.5, *everywhere)
        dendrite.nseg = 3
        dendrite.connect(sections[k // 2](1))
        sections.append(dendrite)
    for each in sections:
        each.ek, each.e_pas = -90, -70
    return sections


def apply_calcium(sections: list[Any], values: Values) -> None:
    for each in sections:
        each.cm, each.Ra = values["capacitance"], values["resistivity"]
        each.g_pas = values["leak"] / 1000
        each.gbar_cah = values["calcium"] / 1000
        each.gbar_kca = values["kca"] / 1000
    sections[0].gbar_nat = values["sodium"] / 1000
    sections[0].gbar_kdr = values["potassium"] / 1000
    h.decay_capool = values["decay"]


MODELS = {
    "hh": Model(
        truth={"sodium": 150, "potassium": 30, "leak": 0.5},
        steps={"down": (-0.03, 40), "up": (0.15, 40)},
        duration_ms=50,
        build=lambda: [section(20, 20, "hh")],
        apply=apply_hh,
    ),
    "calcium": Model(
        truth={
            "capacitance": 0.9,
            "resistivity": 150,
            "leak": 0.06,
            "sodium": 400,
            "potassium": 150,
            "calcium": 2,
            "kca": 0.6,
            "decay": 40,
        },
        steps={"down": (-0.05, 40), "up": (1.0, 12)},
        duration_ms=60,
        build=build_calcium,
        apply=apply_calcium,
    ),
}


def load_mechanisms(flags: str = "") -> None:
    compiler = Path(sys.executable).with_name("nrnivmodl")
    command = [str(compiler) if compiler.exists() else "nrnivmodl"]
    command += ["-incflags", flags] if flags else []
    with tempfile.TemporaryDirectory() as folder:
        for source in (ROOT / "scenes/fit/mechanisms").glob("*.mod"):
            Path(folder, source.name).write_bytes(source.read_bytes())
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        h.nrn_load_dll(str(next(Path(folder).glob("*/libnrnmech.*"))))


class Rig:
    """A cell with its electrode and recordings, built once and run many times."""

    def __init__(self, model: Model) -> None:
        self.model, self.sections = model, model.build()
        self.step = h.IClamp(self.sections[0](0.5))
        self.step.delay = 10
        self.vectors = {"": (h.Vector().record(self.sections[0](0.5)._ref_v), 1.0)}
        if len(self.sections) > 1:
            calcium = h.Vector().record(self.sections[1](0.5)._ref_cai)
            self.vectors["_calcium"] = (calcium, 1000.0)
        self.context = h.ParallelContext()
        self.context.set_maxstep(10)
        h.dt, h.celsius = DT_MS, 6.3

    def record(self, values: Values) -> dict[str, NDArray[np.float64]]:
        """Voltages in mV and calcium in uM, by the names of their columns."""
        self.model.apply(self.sections, values)
        traces = {}
        for protocol, (amplitude, stop) in self.model.steps.items():
            self.step.amp, self.step.dur = amplitude, stop - self.step.delay
            h.finitialize(-65)
            self.context.psolve(self.model.duration_ms)
            for suffix, (vector, scale) in self.vectors.items():
                traces[protocol + suffix] = scale * vector.as_numpy()[::STEPS_PER_SAMPLE]
        return traces


def write_target(name: str) -> None:
    traces = Rig(MODELS[name]).record(MODELS[name].truth)
    traces.pop("down_calcium", None)
    times = np.arange(len(traces["up"])) * DT_MS * STEPS_PER_SAMPLE
    np.savetxt(
        ROOT / "scenes/fit" / f"{name}.csv",
        np.column_stack([times, *traces.values()]),
        fmt="%.6g",
        delimiter=",",
        header=",".join(["time_ms", *traces]),
        comments="",
    )


if __name__ == "__main__":
    load_mechanisms()
    h.usetable_hh = 0
    for model_name in MODELS:
        write_target(model_name)
