"""The model on which a job works, where that is not the stored one as it stands."""

from dataclasses import replace

from core.errors import Fault, InputError, TooLargeError
from core.kinds.options import JobOptions
from core.language.source import Source
from core.model.outline import Outline

_INSTEAD = "`simulate` estimates what a policy earns on a model of any size."
_ASKED_BY_A_PROPERTY = ("criterion", "target", "avoid", "horizon", "discount", "per")


def source_for(outline: Outline, options: JobOptions) -> Source | None:
    """What the job has to explore, if anything.

    A property brings its own reward and objective. And a PRISM model is not explored past the
    states that end the question, unless it has been explored already.
    """
    source: Source | None = getattr(outline, "source", None)
    is_prism = source is not None and source.language == "prism"
    if (text := getattr(options, "property", None)) is not None:
        if source is None or not is_prism:
            message = "property: this is for models in the PRISM language. Use `criterion`."
            raise InputError(Fault(message, path="property", value=text[:200]))
        for name in _ASKED_BY_A_PROPERTY:
            if getattr(options, name) is not None:
                raise InputError(Fault(f"{name}: give this or `property`, not both.", path=name))
        return replace(source, property=text)
    if outline.explored or source is None:
        return None
    if not is_prism or not (ends := _ends_of(options)):
        return source
    from core.language.front_ends import program_of

    states = program_of(source).states
    return replace(source, ends=[each for each in ends if states.parse(each) is None])


def as_asked(outline: Outline, options: JobOptions) -> Outline:
    """For a job that does not explore: the outline under its property, if it has one."""
    if getattr(options, "property", None) is None:
        return outline
    from core.language.states.outline import UnexploredOutline

    # Options that are resolved already hold what their property asks, and nothing else.
    bare = options.model_copy(update=dict.fromkeys(_ASKED_BY_A_PROPERTY))
    source = source_for(outline, bare)
    assert source is not None
    asked = UnexploredOutline.of_source(source)
    for name in _ASKED_BY_A_PROPERTY:
        if getattr(options, name) not in (None, asked.question.get(name)):
            raise InputError(Fault(f"{name}: give this or `property`, not both.", path=name))
    return asked


def with_advice(error: TooLargeError) -> TooLargeError:
    """The refusal to explore a model, with what to do instead."""
    *others, last = error.faults
    return TooLargeError([*others, replace(last, message=f"{last.message} {_INSTEAD}")])


def cut_short(source: Source, options: JobOptions) -> Source | None:
    """A rule model without the steps that the question never takes, if there are any such.

    A job turns to this only if the whole model has a fault, so that its maps keep every state.
    """
    ends, steps = _ends_of(options), getattr(options, "horizon", None)
    if source.language == "prism" or source.ends or source.steps or not (ends or steps):
        return None
    return replace(source, ends=ends, steps=steps)


def require_explorable(outline: Outline, options: JobOptions) -> None:
    """Refuse at once a job that would only meet again what the upload has met."""
    if (refusal := getattr(outline, "refusal", None)) is None:
        return
    faults = [Fault(**each) for each in refusal["faults"]]
    if refusal["too_large"]:
        raise with_advice(TooLargeError(faults))
    if cut_short(getattr(outline, "source"), options) is None:  # noqa: B009
        raise InputError(faults)


def _ends_of(options: JobOptions) -> list[str]:
    if getattr(options, "criterion", None) not in ("reach", "total"):
        return []
    ends = []
    for given in (getattr(options, name) for name in ("target", "avoid")):
        if given is not None:
            ends += given if isinstance(given, list) else [given]
    return list(map(str, ends))


def require_reward(outline: Outline, options: JobOptions) -> None:
    needed = options.kind != "passage" and getattr(options, "criterion", None) != "reach"
    if needed and (choices := outline.reward_choices):
        text = (
            f"The model has several rewards: {', '.join(map(repr, choices[:20]))}. "
            "Choose one with the reading option `reward`, or give a `property`."
        )
        raise InputError(Fault(text, option="reward", choices=choices[:100]))
