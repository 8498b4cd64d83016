TITLE Two shells with a buffer, a pump, a flux and a loss
NEURON { SUFFIX buffer USEION ca READ ica, cai WRITE cai }
PARAMETER { agonist = 0.5 }
ASSIGNED { ica cai diam share[2] }
STATE { ca[2] free[2] bound[2] pump loaded }
INITIAL {
    FROM i = 0 TO 1 {
        share[i] = 0.3 + 0.4*i
        ca[i] = 0.01
        free[i] = 1
    }
    pump = 2
}
BREAKPOINT { SOLVE scheme METHOD sparse }
KINETIC scheme {
    COMPARTMENT i, diam*share[i] { ca free bound }
    COMPARTMENT 0.5 { pump loaded }
    ~ ca[0] << (-100*ica)
    ~ ca[0] <-> ca[1] (2, 2)
    FROM i = 0 TO 1 { ~ ca[i] + free[i] <-> bound[i] (30*diam*share[i], 4) }
    ~ 2 ca[0] + pump + agonist <-> loaded (50, 0.1)
    ~ ca[1] -> (0.2)
    CONSERVE pump + loaded = 1
    cai = ca[0]
}
