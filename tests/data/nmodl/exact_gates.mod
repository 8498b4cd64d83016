TITLE cnexp takes each equation in turn, and judges it by its text
NEURON { SUFFIX exact_gates USEION k READ ek WRITE ik }
ASSIGNED { v ek ik half }
STATE { a b c d e }
INITIAL { a = 0.1  c = 1  e = 1 }
BREAKPOINT {
    SOLVE gates METHOD cnexp
    ik = a*b*(v - ek)
}
DERIVATIVE gates {
    v = v + 10
    a' = (steady(v) - a)/3
    b' = a*(1 - b) - 0.2*b
    half = c/2
    c' = -half
    if (v > -20) { d' = 1 } else { d' = -d }
    e' = -e/7
}
FUNCTION steady(v) {
    TABLE FROM -100 TO 100 WITH 3
    steady = 1/(1 + exp(-(v + 40)/9))
}
