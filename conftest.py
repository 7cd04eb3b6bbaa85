"""What the tests and the docstrings' examples share."""

import pytest

from shrinkdesign._spelling import spelling


@pytest.fixture(autouse=True)
def python_spelling():
    """A call of `book.options` turns messages to flags, which must not reach the next test."""
    with spelling(flags=False):
        yield
