TITLE Runge-Kutta, and the clock that it sees
NEURON { SUFFIX runge_steps }
STATE { x w }
INITIAL { x = 1 }
BREAKPOINT { SOLVE turn METHOD runge }
DERIVATIVE turn {
    x' = -w
    w' = x - w*w*w + sin(t)
}
