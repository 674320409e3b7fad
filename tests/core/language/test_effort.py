"""No short text takes long or much memory to read. Work is counted, so no test needs a clock."""

import random
import tracemalloc

import pytest

from core.errors import InputError, TooLargeError
from core.language.front_ends import program_of
from core.language.ir import allowance
from core.language.native.functions import Function
from core.language.program import REWARD
from core.language.source import Source
from tests.core.language.running import holds, read, result

RULE_FORMS = [
    "{0} + {1}", "{0} * {1}", "{0} and {1}", "{0} if {1} else {0}", "[{0}, {1}][x % 2]",
    "min({0}, {1})", "({0} < {1} <= {0})", "abs({0}) // (1 + abs({1}))", "ceil({0} / 2) ** 2",
    "([{0}, {1}] if {0} else [{1}, {0}])[x % 2]",
]  # fmt: skip
PRISM_FORMS = [
    "{0} + {1}", "({0} > 0 ? {1} : {0})", "min({0}, {1})", "mod({0}, 7) * {1}",
    "(({0} > 1 & {1} < 3 | {0} = {1}) ? 1 : 0)", "floor({0} / 2) - {1}",
]  # fmt: skip


def layered(draw, forms, count):
    """Each name uses the last few, so the expression is exponentially long once spelt out."""
    names = ["x", "x"]
    for k in range(count):
        yield f"n{k}", draw.choice(forms).format(*draw.choices(names[-2:], k=2))
        names.append(f"n{k}")


def rule_text(seed, count):
    lets = "".join(f'{k} = "{v}"\n' for k, v in layered(random.Random(seed), RULE_FORMS, count))
    return Source("toml", f'reward = "n{count - 1}"\nstate.x = [0, 3]\n[let]\n{lets}')


def prism_text(seed, count):
    formulas = layered(random.Random(seed), PRISM_FORMS, count)
    text = "".join(f"formula {key} = {value};\n" for key, value in formulas)
    module = f"module m x : [0..3]; [a] n{count - 1} > 0 -> (x'=1); endmodule\n"
    return Source("prism", f"mdp\n{text}{module}module copy = m [x=y, a=b] endmodule")


@pytest.mark.parametrize("text", [rule_text, prism_text])
@pytest.mark.parametrize("seed", range(10))
def test_reading_and_compiling_are_linear_in_the_text(text, seed, monkeypatch):
    source = text(seed, 60)
    monkeypatch.setattr(allowance, "MOST_OPERATIONS", 4 * len(source.text))
    program_of(text(seed, 1))  # The parser itself is made at its first use.
    tracemalloc.start()
    try:
        function = Function(program_of(source).step((REWARD,)))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert function.inlined_size < 3 * len(source.text)
    assert peak < 2000 * len(source.text)


@pytest.mark.parametrize("text", [rule_text, prism_text])
def test_a_damaged_text_gets_a_clear_error_or_compiles(text):
    draw, refused = random.Random(1), 0
    for seed in range(150):
        source = text(seed, 5)
        start, other = (draw.randrange(len(source.text)) for _ in range(2))
        piece = source.text[other : other + draw.randint(0, 6)] * draw.choice([1, 1, 300])
        damaged = source.text[:start] + piece + source.text[start + draw.randint(0, 3) :]
        try:
            Function(program_of(Source(source.language, damaged)).step((REWARD,)))
        except InputError:
            refused += 1
    assert 75 < refused < 150


def test_a_model_that_is_huge_once_spelt_out_is_refused(monkeypatch):
    monkeypatch.setattr(allowance, "MOST_OPERATIONS", 2000)
    copies = "".join(f"module m{k} = m [x=x{k}] endmodule\n" for k in range(200))
    text = f"dtmc\nmodule m x : [0..1]; [] {' + '.join(['x'] * 50)} > 0 -> true; endmodule\n"
    with pytest.raises(TooLargeError, match="expressions are too large"):
        read(text + copies)


def test_few_initial_states_are_found_among_very_many_combinations():
    names = [f"x{k}" for k in range(16)]
    text = f"""dtmc
        module m {" ".join(f"{name} : [0..20];" for name in names)}
        [] x0 < 5 -> 0.25 : (x0'=x0+1) + 0.75 : true; endmodule
        init {" + ".join(names)} <= 1 endinit
        rewards true : 1; endrewards"""
    model = read(text)
    assert model.outline.states == 16 * 6
    assert holds(result(model, property="R=? [ F x0=5 ]")["value"], 20)
