NEURON { SUFFIX lookup RANGE y }
ASSIGNED { v (mV) y }
FUNCTION_TABLE f(x)
BREAKPOINT { y = f(v) }
