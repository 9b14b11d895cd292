"""What the property tests share: settings that make them repeatable, and kinds of values."""

import tempfile
from contextlib import contextmanager
from pathlib import Path

from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st

QUIET = {"jobs": 1, "page": False, "quiet": True}
NAMES = st.one_of(
    st.sampled_from(["=1+1", "-2", "@a", 'a,"b";c', "<b>&", "../x", "NA", "007", "a.b", "# a"]),
    st.text(st.characters(codec="utf-8", exclude_categories=["Cc"]), min_size=1, max_size=6),
)


def examples(count):
    """The same examples on every run, and no record of them on disk. A failing one is not shrunk,
    which would take minutes."""
    return settings(
        max_examples=count,
        derandomize=True,
        database=None,
        phases=[Phase.generate],
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


def between(low, high):
    """In a thousand steps, ends included."""
    return st.integers(0, 1000).map(lambda n: low + (high - low) * n / 1000)


def lists_of(values, size):
    return st.lists(values, min_size=size, max_size=size)


def shares(size):
    """That sum to 1, and may be 0."""
    return lists_of(st.integers(0, 5), size).filter(any).map(lambda p: [x / sum(p) for x in p])


@contextmanager
def scratch():
    """A fixture's folder would be shared by all the examples."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)
