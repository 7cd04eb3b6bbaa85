"""Show a public class under the name that users import it by."""

import sys
from typing import TypeVar

Class = TypeVar("Class", bound=type)


def public(cls: Class) -> Class:
    """Make tracebacks, reprs and pickles say ``shrinkdesign.Name``, and not a private path."""
    home = vars(sys.modules[cls.__module__])
    # Doctest passes over a class that claims another module, unless it is listed here.
    home.setdefault("__test__", {})[cls.__name__] = cls
    cls.__module__ = cls.__module__.partition("._")[0]  # the path up to its first private part
    return cls
