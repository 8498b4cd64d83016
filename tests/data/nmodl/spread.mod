: Sodium from a source, and a species in two shells, which all diffuse along the tree.
NEURON {
    SUFFIX spread
    USEION na READ ina WRITE nai
    RANGE source, start
}
PARAMETER {
    D = 0.6 (um2/ms)
    source = 0 (mM/ms)
    start = 10 (mM)
}
ASSIGNED { ina (mA/cm2) diam (um) }
STATE { nai (mM) shell[2] (mM) }
INITIAL {
    nai = start
    shell[0] = start
    shell[1] = 0
}
BREAKPOINT { SOLVE scheme METHOD sparse }
KINETIC scheme {
    COMPARTMENT diam*diam { nai }
    COMPARTMENT i, (i + 1)*diam*diam { shell }
    LONGITUDINAL_DIFFUSION D*diam*diam { nai }
    LONGITUDINAL_DIFFUSION i, 2*D*(i + 1)*diam*diam { shell }
    ~ nai << (source*diam*diam)
    ~ shell[0] <-> shell[1] (0.2*diam*diam, 0.1*diam*diam)
}
