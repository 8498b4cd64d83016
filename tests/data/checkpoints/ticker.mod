TITLE An artificial cell that fires between steps, sooner after each input
NEURON { ARTIFICIAL_CELL ticker RANGE period }
PARAMETER { period = 3.37 (ms) }
ASSIGNED { next (ms) }
INITIAL {
    next = period
    net_send(period, 1)
}
NET_RECEIVE(weight) {
    if (flag == 1) {
        net_event(t)
        next = t + period
        net_send(period, 1)
    } else {
        next = t + (next - t)*0.9
        net_move(next)
    }
}
