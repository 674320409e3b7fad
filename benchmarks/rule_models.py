"""The benchmark's rule models. Each minimises cost."""

from collections.abc import Callable
from pathlib import Path


def lost_sales(lead: int) -> str:
    """The test bed of Zipkin (2008): an order takes `lead` periods, and unmet demand is lost."""
    pipeline = [f"in_{periods}" for periods in range(1, lead)]
    ranges = "".join(f"{name} = [0, 7]\n" for name in pipeline)
    later = [*pipeline[1:], "order"]
    shifts = "".join(f'{name} = "{new}"\n' for name, new in zip(pipeline, later, strict=True))
    return f"""
allowed = "on_hand + {" + ".join(pipeline)} + order <= {10 + 5 * lead}"
reward = "max(on_hand - demand, 0) + 4 * max(demand - on_hand, 0)"
action.order = [0, 7]
random.demand = "poisson(5, max=20)"
[state]
on_hand = [0, {10 + 5 * lead}]
{ranges}
[next]
on_hand = "max(on_hand - demand, 0) + in_1"
{shifts}"""


def criss_cross(room: int) -> str:
    """The network of Harrison and Wein (1989) at load 0.9. One server chooses between two lines."""
    return f"""
reward = "front + back + side"
constants.room = {room}
action.to_side = [0, 1]
state = {{front = [0, "room"], back = [0, "room"], side = [0, "room"]}}
[events]
join_front = {{rate = "0.9 if front < room else 0", next.front = "front + 1"}}
join_side = {{rate = "0.9 if side < room else 0", next.side = "side + 1"}}
leave_back = {{rate = "1 if back else 0", next.back = "back - 1"}}
leave_side = {{rate = "2 if to_side and side else 0", next.side = "side - 1"}}
[events.pass_on]
rate = "2 if front and back < room and not to_side else 0"
next = {{front = "front - 1", back = "back + 1"}}
"""


def staffing(room: int) -> str:
    """Four people divide each hour between letters and calls. Work beyond `room` is fined."""
    return f"""
reward = "0.1 * letters + 0.14 * calls + room * (max(unread - room, 0) + max(unheard - room, 0))"
constants.room = {room}
action.writers = [0, 4]
state = {{letters = [0, "room"], calls = [0, "room"]}}
let = {{unread = "letters + posted - written", unheard = "calls + rung - answered"}}
next = {{letters = "min(unread, room)", calls = "min(unheard, room)"}}
[random]
posted = "poisson(1.5, max=7)"
rung = "poisson(1.1, max=6)"
written = "binomial(min(letters, writers), 0.8)"
answered = "binomial(min(calls, 4 - writers), 0.55)"
"""


RuleModel = Callable[[int], str]


def write_rules(model: RuleModel, size: int, folder: Path) -> Path:
    path = folder / f"{model.__name__}-{size}.toml"
    path.write_text('objective = "min"' + model(size))
    return path
