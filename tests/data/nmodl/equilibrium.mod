TITLE The steady state of a second-order scheme, and the built-in GHK current
NEURON { SUFFIX equilibrium }
STATE { a b both flux }
INITIAL {
    a = 1
    b = 2
    SOLVE binding STEADYSTATE sparse
}
BREAKPOINT {
    SOLVE binding METHOD sparse
    flux = nrn_ghk(v, 1e-3, 2, 2)
}
KINETIC binding {
    ~ a + b <-> both (3, exp(v/50))
    CONSERVE both + a = 1
    CONSERVE both + b = 2
}
