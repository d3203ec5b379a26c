"""The shared channel: its speed against real time, and its cost per agent as the run grows."""

import time

import moving
from measure import medians, show

import motorcade

CHANNEL = {"medium": "802.11p", "overhead": 183}  # a beacon then has about 200 bytes


def shared(scenario, **keys):
    return scenario | {"network": scenario["network"] | CHANNEL | keys}


def timed(scenario):
    """A job that gives the processor's seconds for the whole call, planning included."""

    def job():
        began = time.process_time()
        motorcade.simulate(scenario)
        return time.process_time() - began

    return job


def main():
    cars = moving.road(200) | {"duration": 60.0}
    cars["model"] |= {"speed": 25.0}  # 17 m apart
    for whom, topology in (("the car behind", "line"), ("all in range", "range")):
        (seconds,) = medians(timed(shared(cars, topology=topology)))
        title = f"200 cars with 10 Hz beacons for {whom}, against real time"
        show(title, seconds, cars["duration"], "s", cars["duration"] / seconds, at_least=100)
    for name, place, topology in (
        ("On the road, for the car behind", moving.road, "line"),
        ("On the road, for all in range", moving.road, "range"),
        ("In the plane", moving.plane, "range"),
    ):
        timed(shared(place(30), topology=topology))()
        scenarios = [shared(place(agents), topology=topology) for agents in moving.SIZES]
        ticks = scenarios[0]["duration"] / 0.01
        few, many = (
            1e6 * timed(scenario)() / (agents * ticks)
            for scenario, agents in zip(scenarios, moving.SIZES, strict=True)
        )
        title = f"{name}: 10,000 agents against 1,000"
        show(title, many, few, "us per agent and tick", many / few, at_most=2)


if __name__ == "__main__":
    main()
