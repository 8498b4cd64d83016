: One side of an ohmic gap junction.

NEURON {
    POINT_PROCESS gap_junction
    POINTER peer
    RANGE g
    NONSPECIFIC_CURRENT i
}

PARAMETER { g = 0 (uS) }

ASSIGNED {
    v (mV)
    peer (mV)
    i (nA)
}

BREAKPOINT { i = g*(v - peer) }
