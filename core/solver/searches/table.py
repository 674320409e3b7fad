"""Choose the search for a problem. A new criterion adds one row to `_SEARCHES`."""

from typing import Any, NamedTuple

from core.solver.problem import Problem
from core.solver.searches.classic.search import Classic
from core.solver.searches.constraints.search import Constrained
from core.solver.searches.induction import Induction
from core.solver.searches.listing import ListingIfNeeded
from core.solver.searches.multichain import search_for_gain
from core.solver.searches.ratios import Ratios, SingleRatio
from core.solver.searches.search import NewSearch, Search
from core.solver.searches.single_gain import SingleGain
from core.solver.searches.totals import Chances, Totals


class _Row(NamedTuple):
    any_rows: NewSearch | None = None
    """A search that reads its rows a tile at a time, so that they need not be listed."""
    listed: NewSearch | None = None
    """A search that looks at the model's structure. Where there is one, it is the surer."""


_SEARCHES = {
    "average": _Row(SingleGain, search_for_gain),
    "discounted": _Row(SingleGain),
    "finite": _Row(Induction),
    "total": _Row(listed=Totals),
    "reach": _Row(listed=Chances),
    "ratio": _Row(SingleRatio, Ratios),
}


def new_search(problem: Problem[Any]) -> Search:
    if problem.classic:
        return Classic(problem)
    if problem.limits:
        return Constrained(problem, new_search)
    any_rows, listed = _SEARCHES[problem.criterion.name]
    if listed is None:
        assert any_rows is not None
        return any_rows(problem)
    if problem.rows.is_listed:
        return listed(problem)
    return ListingIfNeeded(problem, any_rows, listed)
