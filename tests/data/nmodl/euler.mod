TITLE Forward Euler, with a derivative that keeps its last value
NEURON { SUFFIX euler_steps }
STATE { x w z }
INITIAL { x = 1 }
BREAKPOINT { SOLVE turn METHOD euler }
DERIVATIVE turn {
    x' = -w/5
    w' = x/5 + t/1000
    if (v < -60) { z' = x }
}
