: Fires at time 0, and then at its own period, between the steps.
NEURON { ARTIFICIAL_CELL timer RANGE period }
PARAMETER { period = 1 }
INITIAL { net_send(0, 1) }
NET_RECEIVE(w) { if (flag == 1) { net_event(t)  net_send(period, 1) } }
