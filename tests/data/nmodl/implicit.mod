TITLE Backward Euler with a variable that is read before it is assigned
NEURON { SUFFIX implicit_steps }
ASSIGNED { v late }
STATE { x w }
INITIAL { x = 0.01  w = 1 }
BREAKPOINT { SOLVE flow METHOD derivimplicit }
DERIVATIVE flow {
    x' = (v + 100)/100 - late - 1/(1 + 0.25/(x*x))
    w' = x - 2*w*x
    late = x*x
}
