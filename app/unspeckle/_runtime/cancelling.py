"""The callback by which long work checks for cancellation."""

from collections.abc import Callable
from typing import TypeAlias

IsCancelled: TypeAlias = Callable[[], bool]


def never() -> bool:
    return False
