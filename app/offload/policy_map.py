"""The picture of a job's policy that a request asks for."""

from typing import Any

from app.offload.context import Context
from app.offload.pictures import draw
from app.offload.policy_slice import draw_slice
from app.offload.results import of_step, view_solved
from app.schemas.results import GridMap, LineMap, MapQuery, SliceMap
from core.errors import InputError
from core.kinds.solve.question import fault
from core.language.states.outline import VariableOutline
from core.model.outline import Outline
from core.numerics.arrays import Json
from core.packets import Packet


def policy_map(context: Context, job_id: str, **asked: Any) -> Json:
    query = MapQuery(**asked)
    of_variables = query.model_dump(include={"x", "y", "at", "action"}, exclude_none=True)

    def view(outline: Outline, result: Packet) -> GridMap | LineMap | SliceMap:
        policy = of_step(result, query.step)["policy"]
        if isinstance(outline, VariableOutline) and outline.layout.variables:
            if query.sliced or of_variables or not outline.names_every_state:
                return draw_slice(outline, policy, query)
        elif of_variables:
            text = "this model has no variables, so its policy cannot be sliced."
            raise InputError([fault(name, text, value) for name, value in of_variables.items()])
        return draw(outline, policy[:])

    return view_solved(context, job_id, view).model_dump()
