"""A time that users' code waits for is not missed by round-off: 11 x 0.03 is under 0.33."""

import numpy as np
import pytest

import motorcade

PLANT = {"kind": "linear", "A": [[-1]], "B": [[1]], "K": [[-1]], "initial": [1]}


@pytest.fixture(params=[False, True], ids=["compiled", "interpreted"])
def interpreted(request):
    return request.param


@pytest.mark.parametrize("tick, wait", [(0.03, 0.33), (0.03, 0.45), (1 / 49, 1.0)])
def test_a_trigger_sees_the_time_that_has_elapsed(tick, wait, interpreted):
    class Heartbeat(motorcade.Trigger):
        compiled = not interpreted

        def margin(self, now):
            return now.elapsed - wait

    scenario = {"duration": 3.1, "tick": tick, "model": PLANT, "trigger": Heartbeat()}
    times = motorcade.simulate(scenario).update_times
    assert len(times) >= 3 and np.diff(times, prepend=0.0) == pytest.approx(wait)


def test_a_trigger_sees_the_time(interpreted):
    class Alarm(motorcade.Trigger):
        compiled = not interpreted

        def margin(self, now):
            return now.t - 0.33

    scenario = {"duration": 0.6, "tick": 0.03, "model": PLANT, "trigger": Alarm()}
    assert motorcade.simulate(scenario).update_times[0] == 0.33


@pytest.mark.parametrize("clock", ["elapsed", "age", "t"])
def test_a_broadcast_rule_sees_its_times(clock, interpreted):
    class Timer(motorcade.Broadcast):
        compiled = not interpreted

        def margin(self, now):
            time = {"elapsed": now.elapsed, "t": now.t, "age": now.age[3 - now.agent]}[clock]
            return np.where(time >= 0.33, 1.0, -1.0)

    def broadcasts(duration):
        model = {"kind": "consensus", "agents": 2}
        scenario = {"duration": duration, "tick": 0.03, "model": model, "broadcast": Timer()}
        return sum(motorcade.simulate(scenario).summary["broadcasts"])

    assert (broadcasts(0.33), broadcasts(0.36)) == (0, 2)  # nobody sends on the last tick


@pytest.mark.parametrize("clock", ["t", "age"])
def test_a_controller_sees_its_times(clock, interpreted):
    class Waiting(motorcade.Model):
        compiled = not interpreted
        agents = 2

        def dynamics(self, i, x, u, near):
            return u

        def control(self, i, x, near, t, heard, age):
            return np.where((t if clock == "t" else age[3 - i]) >= 0.33, 1.0, 0.0)

    keys = {"trigger.kind": "periodic", "trigger.period": 0.03, "model.initial": [[0.0], [0.0]]}
    keys |= {"broadcast.kind": "periodic", "broadcast.period": 0.9}
    result = motorcade.simulate({"duration": 0.6, "tick": 0.03, "model": Waiting()}, set=keys)
    assert result.final_state == pytest.approx(0.27)
