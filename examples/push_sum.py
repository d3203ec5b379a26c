"""Push-sum with acknowledgements: the exact average, though a fifth of the messages are lost.

Each agent has a sum and a weight, and pushes shares of both to its neighbours. Their ratio tends to
the average as long as no share is lost or counted twice. So a share has a number, is sent until it
is acknowledged, and is added only the first time that it arrives.
"""

import motorcade


class PushSum(motorcade.Agent):
    messages = {"share": ["number", "sum", "weight"], "ack": ["number"]}
    period = 0.1

    def start(self):
        self.value = self.rng.uniform(0, 100)
        self.sum, self.weight, self.estimate = self.value, 1.0, self.value
        # For each neighbour: the last share for it, and the numbers that have got through.
        self.share_sum = dict.fromkeys(self.neighbours, 0.0)
        self.share_weight = dict.fromkeys(self.neighbours, 0.0)
        self.pushed = dict.fromkeys(self.neighbours, 0)
        self.acknowledged = dict.fromkeys(self.neighbours, 0)
        self.added = dict.fromkeys(self.neighbours, 0)

    def on_tick(self):
        if not self.every(self.period):
            return
        parts = len(self.neighbours) + 1
        part_sum, part_weight = self.sum / parts, self.weight / parts
        for j in self.neighbours:
            if self.acknowledged[j] == self.pushed[j]:  # otherwise the last share goes again
                self.pushed[j] += 1
                self.share_sum[j], self.share_weight[j] = part_sum, part_weight
                self.sum -= part_sum
                self.weight -= part_weight
            number = self.pushed[j]
            self.send(j, "share", number=number, sum=self.share_sum[j], weight=self.share_weight[j])

    def on_message(self, message):
        j = message.sender
        if message.kind == "ack":
            self.acknowledged[j] = max(self.acknowledged[j], message.number)
            return
        if message.number > self.added[j]:
            self.added[j] = message.number
            self.sum += message.sum
            self.weight += message.weight
            self.estimate = self.sum / self.weight
        self.send(j, "ack", number=message.number)  # again, if the last one was lost


def error(result):
    """How far the worst estimate is from the average."""
    return abs(result.final("estimate") - result.final("value").mean()).max()


SCENARIO = {
    "duration": 30,
    "tick": 0.05,
    "model": {"kind": "agents", "agents": 8, "program": PushSum},
    "network": {"topology": "ring", "loss": 0.2},
    "metrics": {"error": error},
}

if __name__ == "__main__":
    print(motorcade.simulate(SCENARIO))
