"""A small memory of things that are slow to load."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

T = TypeVar("T")


@dataclass
class _Entry(Generic[T]):
    loading: threading.Lock = field(default_factory=threading.Lock)
    value: T | None = None


class Recent(Generic[T]):
    """The values last asked for. When many threads ask at once, one loads and the rest wait."""

    def __init__(self, budget: float, cost: Callable[[T], float] = lambda _: 1) -> None:
        self._budget, self._cost = budget, cost
        self._lock = threading.Lock()
        self._entries: dict[Hashable, _Entry[T]] = {}

    def get(self, key: Hashable, load: Callable[[], T]) -> T:
        with self._lock:
            entry = self._entries.pop(key, _Entry())
            self._entries[key] = entry
        with entry.loading:
            if entry.value is None:
                try:
                    entry.value = load()
                finally:
                    self._make_room(key, entry)
            return entry.value

    def _make_room(self, key: Hashable, entry: _Entry[T]) -> None:
        with self._lock:
            if entry.value is None:
                self._entries.pop(key, None)
            total = 0.0
            for rank, (other_key, other) in enumerate(reversed(list(self._entries.items()))):
                total += 0 if other.value is None else self._cost(other.value)
                if total > self._budget and rank >= 2:  # two are compared side by side
                    del self._entries[other_key]
