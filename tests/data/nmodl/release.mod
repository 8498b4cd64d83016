TITLE An event that adds to a concentration
NEURON { POINT_PROCESS release USEION ca READ cai WRITE cai }
STATE { cai seen }
BREAKPOINT { SOLVE decay METHOD cnexp }
DERIVATIVE decay {
    cai' = -cai/20
    seen' = -seen
}
NET_RECEIVE(weight) {
    seen = cai
    cai = cai + weight
}
