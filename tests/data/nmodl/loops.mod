TITLE Loops and indices that are known only at run time, and an early return
NEURON { SUFFIX loops }
PARAMETER { n = 3 }
ASSIGNED { v ring[4] next }
STATE { halvings sum oldest early }
BREAKPOINT { SOLVE work }
PROCEDURE work() {
    LOCAL left
    left = fabs(v)
    halvings = 0
    WHILE (left > 1) {
        left = left/2
        FROM j = 1 TO n BY 2 { halvings = halvings + j }
    }
    ring[next] = v*t
    next = fmod(next + 1, 4)
    oldest = ring[next]
    sum = 0
    FROM i = 0 TO n { sum = sum + ring[i] }
    if (v > 0) {
        VERBATIM
        return 0;
        ENDVERBATIM
    }
    early = early + dt
}
