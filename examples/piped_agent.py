"""Another program, on a pipe, acts as one agent of a run that keeps to the wall clock.

Five agents on a ring agree on a value. Agent 1 only relays: on each tick it writes a line of JSON
to a child process, with the time and what it has heard, and reads a line with the child's value.
The child here is this file again. Set COMMAND to a program in any language that does the same.

Run it with `python piped_agent.py`.
"""

import json
import subprocess
import sys

COMMAND = [sys.executable, __file__, "child"]


def child():
    """It holds its own value for a second, and then moves toward the others'."""
    x = 10.0
    for line in sys.stdin:  # the loop ends when the pipe closes, even if the run is killed
        news = json.loads(line)
        if news["t"] >= 1.0:
            x += news["dt"] * sum(4.0 * (other - x) for other in news["heard"].values())
        print(json.dumps({"x": x}), flush=True)


if sys.argv[1:] == ["child"]:
    sys.exit(child())

import motorcade  # noqa: E402 (the child does without it)


class Follower(motorcade.Agent):
    messages = {"level": ["x"]}

    def start(self):
        self.x, self.told, self.heard = float(self.id), 0.0, {}

    def on_tick(self):
        self.x = self.next_value()
        if self.due(moved=(abs(self.x - self.told), 0.01)):
            self.told = self.x
            self.broadcast("level", x=self.x)

    def on_message(self, message):
        self.heard[message.sender] = message.x

    def next_value(self):
        return self.x + self.dt * sum(4.0 * (other - self.x) for other in self.heard.values())


class Piped(Follower):
    compiled = False

    def start(self):
        super().start()
        pipe = subprocess.PIPE
        self._child = subprocess.Popen(COMMAND, stdin=pipe, stdout=pipe, text=True)

    def next_value(self):
        news = {"t": self.t, "dt": self.dt, "heard": self.heard}
        print(json.dumps(news), file=self._child.stdin, flush=True)
        if not (answer := self._child.stdout.readline()):
            raise EOFError(f"{COMMAND[0]} has ended with the status {self._child.wait()}")
        return float(json.loads(answer)["x"])

    def on_end(self):
        try:
            self._child.communicate(timeout=2.0)  # closes the pipe, and waits
        except subprocess.TimeoutExpired:
            self._child.kill()
            self._child.communicate()


SCENARIO = {
    "duration": 4.0,
    "tick": 0.02,
    "model": {"kind": "agents", "program": [Piped, *[Follower] * 4]},
    "network": {"topology": "ring"},
}

if __name__ == "__main__":
    run = motorcade.run(SCENARIO, pace=1.0, engine="local")
    print(f"The values at the end: {run.final('x').round(2)}")
    print(f"{run.summary['pace']['on_time']:.0%} of the ticks were on time. See {run.path}.")
