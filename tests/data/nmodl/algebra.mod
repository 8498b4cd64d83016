TITLE LINEAR and NONLINEAR blocks, solved at every step
NEURON { SUFFIX algebra }
ASSIGNED { v k r }
STATE { a b x w }
INITIAL { x = 1  w = 1 }
BREAKPOINT {
    SOLVE straight
    SOLVE curved
}
LINEAR straight {
    k = v/100
    ~ 2*b = k
    ~ a + k*b = 3
}
NONLINEAR curved {
    r = a
    ~ w*w*w + w = r
    ~ x*x + w = 10 + k
}
