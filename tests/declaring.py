"""Small models for tests, each made from one function."""

from typing import Annotated

from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.models import Measure, Problem


def made_of(build, decisions, members=(), **fields):
    """A problem whose `formulate` is `build(b, p)`. Each field is a kind of parameter and its value."""
    kinds = {key: kind(key, "", key) if isinstance(kind, type) else kind for key, (kind, _) in fields.items()}
    body = {
        "__annotations__": {key: Annotated[FuzzyNumber, kind] for key, kind in kinds.items()},
        "__module__": __name__,
    }
    body |= {
        "formulate": lambda self, b, p, form: build(b, p),
        "decisions": {key: Measure(key, "", key) for key in decisions},
    }
    model = type("Mine", (Problem,), body | dict(members))
    model.model = "mine"  # set afterwards, so that it is not registered
    return model(**{key: value for key, (_, value) in fields.items()})
