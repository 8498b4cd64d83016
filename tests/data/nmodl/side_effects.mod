TITLE What BREAKPOINT does twice, what it does once, and the blocks around it
NEURON { SUFFIX side_effects USEION k READ ek NONSPECIFIC_CURRENT i }
ASSIGNED { v ek i }
STATE { twice once kicked before after stepped started }
BEFORE BREAKPOINT { before = before + v*dt }
AFTER SOLVE { after = after + once }
BEFORE STEP { stepped = stepped + twice/1000 }
AFTER INITIAL { started = started*2 }
INITIAL { started = 3 }
BREAKPOINT {
    SOLVE count
    twice = twice + 1
    if (at_time(7.01)) { state_discontinuity(kicked, kicked + 1) }
    ek = ek + 5
    i = v - ek
}
PROCEDURE count() { once = once + 1 }
