"""The cells of the benchmarks' tables."""

from collections.abc import Iterator, Sequence

from core.numerics.arrays import Json

Table = Iterator[Sequence[object]]


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.5 else f"{value:#.2g}".rstrip(".")


def seconds(result: Json) -> str:
    if result["outcome"] in ("optimal", "epsilon_optimal"):
        return figure(result["work"]["seconds"])
    return f"unsolved, gap {result['gap']:.2g}"
