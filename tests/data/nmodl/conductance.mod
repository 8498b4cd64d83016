TITLE With CONDUCTANCE, BREAKPOINT runs once per step
NEURON { SUFFIX conductance NONSPECIFIC_CURRENT i }
ASSIGNED { v i g }
STATE { runs }
BREAKPOINT {
    CONDUCTANCE g
    runs = runs + 1
    g = 1/(1 + exp(-v/20))
    i = g*v
}
