"""The texts of the benchmark's rule models, which can have any size."""

from pathlib import Path

_FOLDER = Path(__file__).parents[1] / "benchmarks" / "large"
LOST_SALES, NETWORK, CREWS, PRODUCTS = (
    (_FOLDER / f"{name}.toml").read_text()
    for name in ("lost_sales", "network", "crews", "products")
)
