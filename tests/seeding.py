"""Property-based tests that try the same examples in every run."""

from hypothesis import settings
from hypothesis.internal.conjecture import providers

# Hypothesis would draw on the constants of whichever modules are imported, so a test's examples would depend on the
# tests that its worker ran before it. There is no setting for this.
providers.is_local_module_file = lambda path: False


def seeded(examples):
    return settings(derandomize=True, max_examples=examples, deadline=None, database=None)
