"""Families of rule models at any size, each in a few lines, with costs that are known."""

LOST_SALES = """
objective = "min"
constants = {lead = 10, penalty = 4, most = 7, top = 61}
state.stock = [0, "top"]
state.due = {size = "lead - 1", range = [0, "most"]}
action.order = [0, "most"]
allowed = "position + order <= top"
random.demand = "poisson(5, max=40)"
let = {position = "stock + sum(due)", left = "max(stock - demand, 0)", line = "[*due, order]"}
next = {stock = "left + line[0]", due = "line[1:]"}
reward = "left + penalty * max(demand - stock, 0)"
"""

NETWORK = """
objective = "min"
constants = {stations = 2, top = 300, n = "3 * stations", means = [8, 2, 4, 6, 7, 1]}
state.q = {size = "n", range = [0, "top"]}
action.serve = {size = "stations", range = [0, 2]}
let.at = "[q[3 * s:3 * s + 3] for s in range(stations)]"
allowed = "all(at[s][serve[s]] > 0 or sum(at[s]) + serve[s] == 0 for s in range(stations))"
reward = "sum(q)"
[events.arrive]
for = "k in [0, 2]"
rate = "9 / 140 * (q[k] < top)"
next."q[k]" = "q[k] + 1"
[events.finish]
for = "k, to in enumerate([*range(3, n), 1, -1, -1])"
rate = "(serve[k // 3] == k % 3 and q[k] > 0 and (to < 0 or q[to] < top)) / means[k % 6]"
next.q = "[q[j] - (j == k) + (j == to) for j in range(n)]"
"""

CREWS = """
objective = "min"
constants = {machines = 20, wear = [0.05, 0.1, 0.2, 0], running = [0, 1, 3, 10]}
state.age = {size = "machines", range = [0, 3]}
action.fix = {size = "machines", range = [0, 1]}
allowed = "sum(fix) <= max(machines // 20, 1) + 1"
random.worn = "[bernoulli(wear[a]) for a in age]"
next.age = "[0 if fix[k] else age[k] + worn[k] for k in range(machines)]"
reward = "8 * sum(fix) + sum(running[a] for a in age)"
"""

PRODUCTS = """
objective = "min"
constants = {count = 5, truck = 12, top = 12}
state.stock = {size = "count", range = [0, "top"]}
action.order = {size = "count", range = [0, "top"]}
let.have = "[stock[k] + order[k] for k in range(count)]"
allowed = "all(each <= top for each in have)"
random.asked = "[poisson(1 + k / 4, max=12) for k in range(count)]"
next.stock = "[max(h - a, 0) for h, a in zip(have, asked)]"
let.costs = "[0.2 * max(h - a, 0) + 5 * max(a - h, 0) for h, a in zip(have, asked)]"
reward = "truck * (sum(order) > 0) + sum(costs)"
"""
