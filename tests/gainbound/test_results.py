"""The client's types say what the OpenAPI document does."""

from dataclasses import fields

import pytest

from gainbound import Fault, Model, Result
from gainbound.results import RESULTS, Evaluation, Simulation, SolveResult, ValueResult

IDS = {"job_id": "j", "model_id": "m"}
SCALARS = {"string": "1", "number": 0.5, "integer": 1, "boolean": False, "null": None}


@pytest.fixture(scope="module")
def schemas(service):
    return service.get("/openapi.json")["components"]["schemas"]


def reply(schema, schemas, full):
    """With every field; or with only those that are required, and null wherever it may stand."""
    if schema is True:
        return 1
    if "$ref" in schema:
        return reply(schemas[schema["$ref"].rpartition("/")[2]], schemas, full)
    if "anyOf" in schema:
        return reply(schema["anyOf"][0 if full else -1], schemas, full)
    if "const" in schema or "enum" in schema:
        return schema.get("const") or schema["enum"][0 if full else -1]
    if "properties" in schema:
        names = schema["properties"] if full else schema.get("required", [])
        return {name: reply(schema["properties"][name], schemas, full) for name in names}
    if schema["type"] == "object":
        return {"1": reply(schema["additionalProperties"], schemas, full)}
    if schema["type"] == "array":
        return [reply(schema["items"], schemas, full)]
    return "2020-01-01T00:00:00Z" if "format" in schema else SCALARS[schema["type"]]


def paths(value, path=""):
    if isinstance(value, dict | list):
        parts = value.items() if isinstance(value, dict) else enumerate(value)
        names = ((1 if key == 1.0 else key, part) for key, part in parts)
        return {each for key, part in names for each in paths(part, f"{path}.{key}")}
    return {path}


SHAPES = {typed: [typed.__name__] for typed in RESULTS.values()} | {
    Model: ["ModelInfo", "RuleModelInfo"],
    Evaluation: ["GainEvaluationResult", "ValueEvaluationResult"],
    Simulation: ["GainSimulationResult", "ValueSimulationResult"],
    SolveResult: ["SolveResult", "ConstrainedGainResult"],
    ValueResult: ["ValueResult", "ConstrainedValueResult"],
}


@pytest.mark.parametrize("full", [True, False])
@pytest.mark.parametrize("typed", SHAPES)
def test_each_field_is_typed_and_each_reply_is_accepted(schemas, typed, full):
    for name in SHAPES[typed]:
        sent = reply(schemas[name], schemas, full)
        read = typed.model_validate(sent | IDS)
        lost = paths(sent) - paths(read.model_dump(by_alias=True))
        read_into_others = (".infinite", ".negative", ".policy", ".bias")
        assert all(path.endswith(read_into_others) for path in lost)
        assert not read.model_extra
        assert repr(read).startswith(typed.__name__)
    sent_fields = {field for name in SHAPES[typed] for field in schemas[name]["properties"]}
    assert typed.model_fields.keys() - {*IDS, "variables"} == sent_fields - {"variables"}


def test_a_fault_has_the_services_fields(schemas):
    assert {each.name for each in fields(Fault)} == schemas["Fault"]["properties"].keys()


def test_a_kind_that_the_client_does_not_know_keeps_and_shows_its_fields():
    work = dict.fromkeys(("seconds", "rounds", "cycles", "transitions", "simulators"), 1)
    head = {"kind": "new", "outcome": "completed", "objective": "min", "seed": 1, "warnings": []}
    own = {
        "gain": {"lower": 1 / 3, "upper": None},
        "visits": dict.fromkeys(map(str, range(25)), 2000),
        "share": dict.fromkeys(map(str, range(25)), 0.04),
    }
    result = Result.model_validate(IDS | head | own | {"work": work})
    lines = [" ".join(line.split()) for line in repr(result).splitlines()]
    assert result.share["3"] == 0.04
    assert lines[1] == "average cost [0.333333, inf]"
    assert (lines[3:5], lines[-1]) == (["visits share", "0 2,000 0.04"], "... and 15 more")
