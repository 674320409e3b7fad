"""Small rule models whose answers can be worked out by hand."""

MACHINE = """name = "press"
reward = "-price if fix else 4 if worn else 10"
allowed = "worn or not fix"

[constants]
price = 8

[state]
worn = [0, 1]

[action]
fix = [0, 1]

[random]
wears = "bernoulli(0.1)"
mends = "bernoulli(0.8)"

[next]
worn = "1 - mends if fix else max(worn, wears)"

[measures]
repairs = "fix"
"""


def machine_gain(price):
    """Fixing at once, it is worn 1/9 of the time. Never fixing earns 4."""
    return max((80 - price) / 9, 4)


GUESS = """name = "guess"
within = "a + b <= top"
reward = "-abs(sum - (a + b + shift * (light == 'on'))) - abs(odd - a % 2)"

[constants]
top = 6
shift = 3

[state]
a = [1, "top"]
light = { values = ["off", "on"] }
b = [-1, 3]

[action]
sum = [0, 12]
odd = [0, 1]
"""


def best_guess(a, light, b, shift=3):
    """No state is ever left, so each takes the action that costs nothing."""
    return f"{a + b + shift * (light == 'on')},{a % 2}"


def upload(service, text, **constants):
    return service.upload(text, constants=",".join(f"{k}={v}" for k, v in constants.items()))


def solved(service, model_id, **options):
    job_id = service.submit(model_id=model_id, seed=1, **options)
    assert service.wait(job_id)["state"] == "finished"
    return job_id
