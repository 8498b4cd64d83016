TITLE A first-order scheme from its steady state
NEURON { SUFFIX markov NONSPECIFIC_CURRENT i }
ASSIGNED { v i leaving }
STATE { C O I }
INITIAL { SOLVE scheme STEADYSTATE sparse }
BREAKPOINT {
    SOLVE scheme METHOD sparse
    i = O*v + leaving
}
KINETIC scheme {
    ~ C <-> O (exp(v/30), exp(-v/40)/5)
    leaving = f_flux - b_flux
    ~ O <-> I (0.3, 0.05)
    ~ I <-> C (2*(v > 0), 0)
    CONSERVE C + O + I = 1
}
