"""Example models, for the command line, the dashboard, the API's docs and the tests."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from core.examples import models
from core.model.outline import Objective
from core.numerics.arrays import Json


@dataclass(frozen=True)
class Example:
    name: str
    title: str
    description: str
    objective: Objective
    steps: Callable[[], Iterable[models.Step]]

    def document(self) -> Json:
        transitions, rewards = [], []
        for state, action, reward, outcomes in self.steps():
            pair = {"state": state} if action is None else {"state": state, "action": action}
            rewards.append(pair | {"reward": round(reward, 10)})
            merged: dict[str, float] = {}
            for target, probability in outcomes:
                merged[target] = merged.get(target, 0.0) + probability
            transitions += [
                pair | {"next": target, "probability": rounded}
                for target, probability in merged.items()
                if (rounded := round(probability, 10))
            ]
        heading = {"name": self.name, "objective": self.objective}
        return heading | {"transitions": transitions, "rewards": rewards}


EXAMPLES = {
    example.name: example
    for example in (
        Example(
            "maintenance",
            "Machine maintenance",
            "A press earns less as it wears. When is it worth a service, and when an overhaul? "
            "Every policy visits every state, so all three methods solve it.",
            "max",
            models.maintenance,
        ),
        Example(
            "inventory",
            "Inventory with a fixed order cost",
            "A shop holds up to 20 units, pays for each order and loses the sales that it "
            "cannot meet. The cheapest policy is an (s, S) rule.",
            "min",
            models.inventory,
        ),
        Example(
            "admission",
            "Admission control",
            "A server is paid for each job that it admits and pays for the time that jobs wait. "
            "The best policy turns away standard jobs, and then all jobs, at two thresholds.",
            "max",
            models.admission,
        ),
        Example(
            "routing",
            "Routing to two queues",
            "Each arrival is sent to a fast or a slow server. A state is the two queue lengths, "
            "and the best policy is a switching curve.",
            "min",
            models.routing,
        ),
        Example(
            "buffer",
            "A packet buffer",
            "A Markov chain with no decisions, for the analyses: how full is a buffer of 10 "
            "packets on average, and how long until it fills?",
            "min",
            models.buffer,
        ),
    )
}
