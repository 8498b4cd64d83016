"""The workloads as plain data that every peer builds from. docs/performance.md sums them up."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

V_INIT_MV = -65.0
THRESHOLD_MV = -10.0
CM_UF_CM2 = 1.0
RA_OHM_CM = 100.0
CELSIUS = 6.3
ENA_MV = 50.0
CAI_MM = 5e-5
CAO_MM = 2.0
DELAY_MS = 5.0
FOREVER_MS = 1e9

# Mechanism name -> parameter name -> value.
Membrane = Mapping[str, Mapping[str, float]]


@dataclass(frozen=True)
class Branch:
    """A cylinder in equal compartments, joined to the far end of its parent (-1: none)."""

    parent: int
    length_um: float
    diameter_um: float
    compartments: int


@dataclass(frozen=True)
class Synapse:
    """An exponential conductance at a compartment's centre, fed by one source cell."""

    branch: int
    compartment: int
    tau_ms: float
    reversal_mv: float
    source: int
    weight_us: float


@dataclass(frozen=True)
class Cell:
    """Branch 0 is the soma; it gets `current_na` from `current_from_ms` for `current_for_ms`."""

    branches: tuple[Branch, ...]
    current_na: float
    current_from_ms: float = 0.0
    current_for_ms: float = FOREVER_MS
    synapses: tuple[Synapse, ...] = ()


@dataclass(frozen=True)
class Cable:
    """A workload of conductance-based cells."""

    cells: tuple[Cell, ...]
    soma: Membrane
    dendrite: Membrane
    duration_ms: float
    ek_mv: float = -77.0
    dt_ms: float = 0.025

    @property
    def compartments(self) -> int:
        return sum(b.compartments for cell in self.cells for b in cell.branches)


@dataclass(frozen=True)
class Brunel:
    """Model A of Brunel (2000) with g = 5 and twice the threshold drive."""

    duration_ms: float = 500.0
    dt_ms: float = 0.1
    excitatory: int = 10_000
    inhibitory: int = 2_500
    excitatory_inputs: int = 1_000
    inhibitory_inputs: int = 250
    excitatory_mv: float = 0.1
    inhibitory_mv: float = -0.5
    delay_ms: float = 1.5
    tau_ms: float = 20.0
    threshold_mv: float = 20.0
    reset_mv: float = 10.0
    refractory_ms: float = 2.0
    drive_hz: float = 20_000.0

    @property
    def compartments(self) -> int:
        return self.excitatory + self.inhibitory

    def connections(self, excitatory: bool) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Sources and targets of all excitatory, or all inhibitory, connections."""
        import numpy as np

        inputs = self.excitatory_inputs + self.inhibitory_inputs
        if excitatory:
            slots, first, size = np.arange(self.excitatory_inputs), 0, self.excitatory
        else:
            slots = np.arange(self.excitatory_inputs, inputs)
            first, size = self.excitatory, self.inhibitory
        cells = np.arange(self.compartments)
        x = (cells[:, None] * inputs + slots + 1).ravel().astype(np.uint64)
        for _ in range(3):
            x *= np.uint64(0x9E3779B97F4A7C15)
            x ^= x >> np.uint64(32)
        return first + (x % np.uint64(size)).astype(np.int64), np.repeat(cells, len(slots))


SOMA = Branch(parent=-1, length_um=20.0, diameter_um=20.0, compartments=1)
HH: Membrane = {"hh": {}}


def tree(dendrites: int, compartments: Callable[[int], int], shift: int = 0) -> tuple[Branch, ...]:
    """The soma and dendrites 1..`dendrites` of a binary tree numbered level by level."""
    return (SOMA,) + tuple(
        Branch(
            parent=(k - 1) // 2,
            length_um=40.0 + 5.0 * ((7 * k + shift) % 9),
            diameter_um=3.0 * 0.75 ** ((k + 1).bit_length() - 2),
            compartments=compartments(k),
        )
        for k in range(1, dendrites + 1)
    )


def hh_population() -> Cable:
    cells = tuple(Cell((SOMA,), 0.02 + 0.00003 * i) for i in range(10_000))
    return Cable(cells, HH, {}, duration_ms=500.0)


def hh_tree() -> Cable:
    return Cable((Cell(tree(254, lambda k: 4), 1.5),), HH, HH, duration_ms=3000.0)


def ring_cell(i: int, count: int) -> Cell:
    branches = tree(24 + 2 * (7 * i % 10), lambda k: 2 + (k + i) % 3, shift=i)
    sites = [(k, c) for k, b in enumerate(branches) if k for c in range(b.compartments)]
    synapses = [Synapse(*sites[0], 2.0, 0.0, (i - 1) % count, 0.08)]
    for j in range(1, 100):
        tau, reversal = (6.0, -75.0) if j % 4 == 0 else (2.0, 0.0)
        site = sites[j * len(sites) // 100]
        synapses.append(Synapse(*site, tau, reversal, (i + 37 * j) % count, 0.0001))
    return Cell(branches, 2.0 if i % 8 == 0 else 0.0, 0.025 * i, 2.0, tuple(synapses))


def ring() -> Cable:
    cells = tuple(ring_cell(i, 256) for i in range(256))
    return Cable(cells, HH, {"pas": {"g": 1e-4, "e": -65.0}}, duration_ms=200.0)


def densities(**gbar: float) -> Membrane:
    return {name: {"gbar": value} for name, value in gbar.items()}


def active_tree() -> Cable:
    both: Membrane = {"pas": {"g": 5e-5, "e": -70.0}, "capool": {}}
    soma = densities(nat=0.5, kdr=0.1, ka=0.01, km=1e-3, hcn=5e-5, cah=1e-3, cal=5e-4, kca=5e-3)
    dend = densities(nat=0.02, kdr=5e-3, ka=2e-3, km=1e-4, hcn=5e-5, cah=2e-4, cal=1e-4, kca=5e-4)
    cell = Cell(tree(200, lambda k: 1 + 2 * (k % 3)), 1.0)
    return Cable((cell,), {**both, **soma}, {**both, **dend}, duration_ms=1500.0, ek_mv=-90.0)


def kinetic_tree() -> Cable:
    both: Membrane = {"pas": {"g": 1e-4, "e": -70.0}, "cabuf": {}}
    soma = densities(namarkov=0.5, kdr=0.2, cah=1e-3, kca=5e-3)
    dend = densities(namarkov=5e-3, kdr=0.02, cah=5e-4, kca=2e-4)
    cell = Cell(tree(100, lambda k: 1 + 2 * (k % 3)), 1.5)
    return Cable((cell,), {**both, **soma}, {**both, **dend}, duration_ms=1000.0, ek_mv=-90.0)


WORKLOADS: dict[str, Callable[[], Cable | Brunel]] = {
    "hh_population": hh_population,
    "hh_tree": hh_tree,
    "ring": ring,
    "active_tree": active_tree,
    "kinetic_tree": kinetic_tree,
    "brunel": Brunel,
}
