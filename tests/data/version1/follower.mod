NEURON { POINT_PROCESS follower USEION ca READ cai POINTER other NONSPECIFIC_CURRENT i }
ASSIGNED { v (mV) other (mV) cai (mM) i (nA) }
FUNCTION_TABLE f(x)
BREAKPOINT { i = 1e-4 * f(cai) * (v - other) }
