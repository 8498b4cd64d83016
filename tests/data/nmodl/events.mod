TITLE Self-events, a connection's own values, and WATCH
NEURON { POINT_PROCESS events NONSPECIFIC_CURRENT i }
ASSIGNED { v i on }
STATE { g gaps ups downs }
INITIAL { net_send(0, 2) }
BREAKPOINT {
    SOLVE decay METHOD cnexp
    i = (g + on)*v
}
DERIVATIVE decay {
    g' = -g/4
    gaps' = 0
    ups' = 0
    downs' = 0
}
NET_RECEIVE(weight (uS), last (ms)) {
    INITIAL { last = -3 }
    if (flag == 0) {
        state_discontinuity(g, g + weight)
        gaps = gaps + (t - last)^2
        last = t
        if (on) { net_move(t + 3.1) } else { net_send(3.1, 1) }
        on = 1
    } else if (flag == 1) {
        on = 0
    } else if (flag == 2) {
        WATCH (v > -80) 3
    } else if (flag == 3) {
        ups = ups + 1
        WATCH (v < -60) 4, (v > 20) 4
    } else {
        downs = downs + 1
        WATCH (v > -50) 3
    }
}
