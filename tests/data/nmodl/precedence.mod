TITLE Operators, integer indices, starting values and rounded defaults
NEURON { SUFFIX precedence }
DEFINE N 5
UNITS {
    (mV) = (millivolt)
    F = (faraday) (10000 coulomb)
    R = (k-mole) (joule/degC)
    KB = (k) (mV-coulomb/degC)
    TWO = 2.00000051 (1)
}
PARAMETER { long = 1.0000049  h0 = 0.25  n = 2.9 }
ASSIGNED { row[N] }
STATE { signs powers truth whole kept constants h m START 0.75 }
INITIAL {
    signs = -2^2 + 1/2 - -3*2^-1
    powers = 2^3^2 + v^2/4^0.5
    truth = (3 == 3 < 4) + 2*(!0 + 1) + 8*(1 || 0 && 0) + 16*(3 > 2 > 1)
    FROM i = 0 TO N - 1 { row[i] = i/2 }
    whole = row[N/2*2] + 10*row[n*2]
    kept = 1e6*(long - 1) + 1e6*(TWO - 2)
    constants = F + R + KB*1e20
}
