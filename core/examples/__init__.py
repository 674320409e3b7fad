"""Example models, for the command line, the dashboard, the API's docs and the tests."""

import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import resources
from itertools import product
from math import comb
from typing import NamedTuple

from core.model.outline import Objective
from core.numerics.arrays import Json


class Step(NamedTuple):
    state: str
    action: str | None
    reward: float
    outcomes: list[tuple[str, float]]


@dataclass(frozen=True)
class Example:
    name: str
    title: str
    description: str
    objective: Objective
    steps: Callable[[], Iterator[Step]]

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


EXAMPLES: dict[str, Example] = {}


def _example(title: str, objective: Objective) -> Callable[[Callable[[], Iterator[Step]]], None]:
    """Offer the steps that a function yields, under its name and described by its docstring."""

    def add(steps: Callable[[], Iterator[Step]]) -> None:
        description = " ".join(str(steps.__doc__).split())
        EXAMPLES[steps.__name__] = Example(steps.__name__, title, description, objective, steps)

    return add


@_example("Machine maintenance", "max")
def maintenance() -> Iterator[Step]:
    """A press earns less as it wears. When is it worth a service, and when an overhaul? Every
    policy visits every state, so all three methods solve it."""
    # A week's profit, in thousands.
    yield Step("good", "run", 9, [("good", 0.7), ("worn", 0.25), ("failed", 0.05)])
    yield Step("worn", "run", 7, [("worn", 0.5), ("poor", 0.4), ("failed", 0.1)])
    yield Step("worn", "service", 4, [("good", 0.7), ("worn", 0.2), ("poor", 0.1)])
    yield Step("poor", "run", 3, [("poor", 0.6), ("failed", 0.4)])
    yield Step("poor", "service", 0, [("worn", 0.6), ("poor", 0.4)])
    yield Step("poor", "overhaul", -3, [("good", 0.9), ("worn", 0.1)])
    yield Step("failed", "repair", -6, [("poor", 0.5), ("worn", 0.3), ("good", 0.2)])
    yield Step("failed", "replace", -12, [("good", 1.0)])


@_example("Inventory with a fixed order cost", "min")
def inventory() -> Iterator[Step]:
    """A shop holds up to 20 units, pays for each order and loses the sales that it cannot meet. The
    cheapest policy is an (s, S) rule."""
    # A day's cost. Orders arrive before the day's demand, which is binomial with mean 3.
    capacity, per_order, per_unit_held, per_lost_sale = 20, 12.0, 0.5, 8.0
    demands = [(units, comb(6, units) / 2**6) for units in range(7)]
    for stock in range(capacity + 1):
        for level in range(stock, capacity + 1):
            cost = per_order * (level > stock) + sum(
                chance * max(per_unit_held * (level - units), per_lost_sale * (units - level))
                for units, chance in demands
            )
            outcomes = [(str(max(level - units, 0)), chance) for units, chance in demands]
            action = f"order up to {level}" if level > stock else "wait"
            yield Step(str(stock), action, cost, outcomes)


@_example("Admission control", "max")
def admission() -> Iterator[Step]:
    """A server is paid for each job that it admits and pays for the time that jobs wait. The best
    policy turns away standard jobs, and then all jobs, at two thresholds."""
    # In each tick a priority job arrives, a standard job arrives, or a service ends.
    room, service, per_job_waiting = 15, 0.45, 0.3
    priority, standard = (0.2, 10.0), (0.35, 4.0)
    choices = {"admit all": [priority, standard], "priority only": [priority], "admit none": []}
    for jobs, (action, admitted) in product(range(room + 1), choices.items()):
        if jobs < room or not admitted:
            arrival = sum(chance for chance, _ in admitted)
            reward = sum(chance * fee for chance, fee in admitted) - per_job_waiting * jobs
            moves = [
                (jobs + 1, arrival),
                (max(jobs - 1, 0), service),
                (jobs, 1 - arrival - service),
            ]
            yield Step(str(jobs), action, reward, [(str(to), chance) for to, chance in moves])


@_example("Routing to two queues", "min")
def routing() -> Iterator[Step]:
    """Each arrival is sent to a fast or a slow server. A state is the two queue lengths, and the
    best policy is a switching curve."""
    # A tick costs one for each job present. A job sent to a full queue is lost, at a price.
    room, arrival, fast_service, slow_service, per_lost_job = 12, 0.45, 0.4, 0.15, 100.0
    for fast, slow in product(range(room + 1), repeat=2):
        services = [
            (f"{max(fast - 1, 0)},{slow}", fast_service),
            (f"{fast},{max(slow - 1, 0)}", slow_service),
        ]
        for action, joined in (("fast", (fast + 1, slow)), ("slow", (fast, slow + 1))):
            lost = max(joined) > room
            after = f"{fast},{slow}" if lost else f"{joined[0]},{joined[1]}"
            cost = fast + slow + arrival * per_lost_job * lost
            yield Step(f"{fast},{slow}", action, cost, [(after, arrival), *services])


@_example("A packet buffer", "min")
def buffer() -> Iterator[Step]:
    """A Markov chain with no decisions, for the analyses: how full is a buffer of 10 packets on
    average, and how long until it fills?"""
    # In each slot a packet arrives, one leaves, or neither. The cost is the packets held.
    room, arrival, departure = 10, 0.3, 0.4
    for held in range(room + 1):
        up, down = min(held + 1, room), max(held - 1, 0)
        moves = [(up, arrival), (down, departure), (held, 1 - arrival - departure)]
        yield Step(str(held), None, held, [(str(to), chance) for to, chance in moves])


@dataclass(frozen=True)
class RuleExample:
    """The file of its name, whose first line describes it."""

    name: str
    title: str

    @property
    def text(self) -> str:
        return (resources.files(__name__) / f"{self.name}.toml").read_text()

    @property
    def description(self) -> str:
        return self.text.partition("\n")[0].removeprefix("# ")

    def document(self) -> Json:
        return tomllib.loads(self.text)


RULE_EXAMPLES = {
    name: RuleExample(name, title)
    for name, title in (
        ("platelets", "A blood bank, by rule"),
        ("clinic", "Two queues and one assistant, by rule"),
        ("turbine", "Maintenance at sea, by rule"),
        ("pipeline", "Stock with a lead time, by rule"),
        ("fleet", "A fleet of vans, by rule"),
    )
}
ALL_EXAMPLES: dict[str, Example | RuleExample] = {**EXAMPLES, **RULE_EXAMPLES}
