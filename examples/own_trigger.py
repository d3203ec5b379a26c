"""Your own trigger: the barrier with a heartbeat, beside the plain one on the paper's platoon."""

import motorcade


class Heartbeat(motorcade.Trigger):
    def __init__(self, longest=2.0):
        self.longest = longest

    def margin(self, now):
        barrier = (now.g + now.h - (now.S - now.V)) / now.S
        return max(barrier, now.elapsed - self.longest)


if __name__ == "__main__":
    keys = {"duration": 30, "performance.rate": 0.05, "trigger.source": Heartbeat(2.0)}
    comparison = motorcade.compare("paper", trials=3, triggers=["barrier", "python"], set=keys)
    for row in comparison.table:
        print(f"{row['design']}: {row['mean_updates']:.1f} updates, met in {row['met']} of 3")
