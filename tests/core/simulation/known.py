"""Models and policies whose exact values the tests and the coverage trials compare with."""

from tests import families
from tests.core.language.test_rule_models import DESK, REPAIR, stock

QUEUE = {
    "state": {"n": [0, 400]},
    "reward": "n",
    "events": {
        "come": {"rate": "0.95 * (n < 400)", "next": {"n": "n + 1"}},
        "go": {"rate": "n > 0", "next": {"n": "n - 1"}},
    },
}
WEEK = {"state": {"day": [0, 6]}, "next": {"day": "after(day)"}, "reward": "50 * (day == 2)"}
SEASONS = {
    "state": {"month": [0, 11], "wet": [0, 1]},
    "random": {"rain": "bernoulli(0.2 + 0.5 * wet)"},
    "next": {"month": "after(month)", "wet": "rain"},
    "reward": "month * month + wet",
}
DISASTER = {
    "state": {"burnt": [0, 1]},
    "random": {"fire": "bernoulli(2e-5)", "trade": "uniform(0, 2)"},
    "next": {"burnt": "fire"},
    "reward": "trade + 1e5 * burnt",
}
RUIN = {
    "state": {"x": [0, 12]},
    "initial": {"x": 3},
    "random": {"win": "bernoulli(0.45)"},
    "next": {"x": "x + 2 * win - 1 if 0 < x < 12 else x"},
    "reward": "x * (x < 12)",
}
TOP_UP = {"order": "clip(9 - held - due0 - due1, 0, 5)"}
MEND = {"do": "'mend' if age > 1 else 'wait'", "crew": "4 if age == 3 else 1"}
RATIO = {"policy": MEND, "criterion": "ratio", "per": "mended"}
FAST = {"speed": "1 + (queue > 2)"}
WORST_FIRST = {"fix": "[age[k] > 1 and sum(a > 1 for a in age[:k]) < 2 for k in range(len(age))]"}
FLEET = families.CREWS.replace("machines = 20", "machines = 4")

CASES = {
    "queue at load 0.95": (QUEUE, {"accuracy": 0.05}),
    "cycle of 7": (WEEK, {}),
    "periodic chain": (SEASONS, {}),
    "rare large cost": (DISASTER, {"accuracy": 0.15}),
    "stock": (stock(), {"policy": TOP_UP}),
    "fleet": (FLEET, {"policy": WORST_FIRST, "accuracy": 0.01}),
    "semi-Markov ratio": (REPAIR, RATIO | {"accuracy": 0.1}),
    "continuous, discounted": (DESK, {"policy": FAST, "discount": 0.7, "accuracy": 0.03}),
    "horizon": (stock(), {"policy": TOP_UP, "horizon": 12, "terminal_reward": "-held"}),
    "chance of a target": (RUIN, {"criterion": "reach", "target": "12", "accuracy": 0.02}),
}  # fmt: skip
