"""A platoon with programs, unlike controllers, or cars that join and leave.

plant.py        its Plant
lineup.py       each car's controller, and who follows and hears whom
cars.py         the kernels of its cars
order.py        what a block does when the order changes
beacons.py      what its cars send and hear
road.py         its gaps, collisions and string gains
advice.py       its trigger and its notes
idm.py          the human driver, as a program
barrier_car.py  the barrier for each car, as a program
tolerance.py    whether each car kept its tolerance
"""
