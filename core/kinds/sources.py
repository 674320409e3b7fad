"""The model on which a job works, where that is not the stored one as it stands."""

from dataclasses import replace

from core.errors import Fault, InputError
from core.kinds.options import JobOptions
from core.language.source import Source
from core.model.outline import Outline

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
    if not is_prism or getattr(options, "criterion", None) not in ("reach", "total"):
        return source
    given = [getattr(options, name) for name in ("target", "avoid")]
    ends = [
        str(each) for own in given for each in (own if isinstance(own, list) else [own]) if each
    ]
    from core.language.front_ends import program_of

    states = program_of(source).states
    return replace(source, ends=[each for each in ends if states.parse(each) is None])


def require_reward(outline: Outline, options: JobOptions) -> None:
    needed = options.kind != "passage" and getattr(options, "criterion", None) != "reach"
    if needed and (choices := outline.reward_choices):
        text = (
            f"The model has several rewards: {', '.join(map(repr, choices[:20]))}. "
            "Choose one with the reading option `reward`, or give a `property`."
        )
        raise InputError(Fault(text, option="reward", choices=choices[:100]))
