"""The platoon under cooperative cruise control.

Car i has the state (delta, nu, q, u): spacing error, speed error, acceleration, and the input that
its controller wants. The driveline gets the held input f, the u of the last update:

    delta' = nu_front - nu - T_v q        q' = (f - q) / T_d
    nu' = q                               u' = (k_p delta + k_d delta' + u_front - u) / T_v

Those are the paper's *ideal* cars. *Real* ones have limits, noise, beacons or another controller.

    plant.py          the Plant, which puts the rest together
    keys.py           its keys of [model]
    linear.py         the equations above as matrices
    certificate.py    the three certificates V, and their decay rates
    tuning.py         the certificate, rate and floor that suit a scenario
    leader.py         the virtual vehicle, which drives a manoeuvre or a trace
    road.py           gaps, collisions and string gains
    advice.py         what a run's notes say
    ideal_cars.py     the kernels of ideal cars
    equipment.py      the planning of real cars
    car_equations.py  their equations
    real_cars.py      their kernels
    controllers.py    what their controllers hear and sense
    second_order.py   what keeps both kinds of car accurate where an input jumps or is delayed
    mixed/            a platoon with programs, unlike controllers, or cars that join and leave
"""

from .plant import Platoon

__all__ = ["Platoon"]
