"""Agents that agree on a value, and speak only when theirs has moved."""

from motorcade import Agent, Message


class Gossip(Agent):
    messages = {"level": ["x"]}  # each kind that it sends, and its fields
    threshold = 0.05  # model.options can change it

    def start(self) -> None:
        self.x = self.told = self.rng.normal()
        self.heard = dict.fromkeys(self.neighbours, self.x)
        self.broadcast("level", x=self.x)

    def on_tick(self) -> None:
        if self.due(moved=(abs(self.x - self.told), self.threshold)):
            self.told = self.x
            self.broadcast("level", x=self.x)

    def on_message(self, message: Message) -> None:
        self.heard[message.sender] = message.x

    def rates(self) -> dict:
        return {"x": sum(other - self.told for other in self.heard.values())}
