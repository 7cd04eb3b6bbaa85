"""A pytest plugin that lets nbval start several kernels at once."""

from typing import Any

import nbval.kernel

_start_once = nbval.kernel.start_new_kernel


def start_kernel(**options: Any) -> Any:
    """Two kernels that start together can choose the same port, and the loser starts again."""
    try:
        return _start_once(**options)
    except RuntimeError:
        return _start_once(**options)


def pytest_configure() -> None:
    nbval.kernel.start_new_kernel = start_kernel
