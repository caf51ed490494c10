"""What the host knows of particular arrays, kept for as long as each array lives."""

import weakref
from typing import Any, Generic, TypeVar

Note = TypeVar("Note")


class ArrayNotes(Generic[Note]):
    """A weak mapping by identity, since arrays and tracers cannot be hashed."""

    def __init__(self) -> None:
        self._notes: dict[int, tuple[weakref.ref, Note]] = {}

    def __setitem__(self, array: Any, note: Note) -> None:
        key, notes = id(array), self._notes
        notes[key] = weakref.ref(array, lambda _: notes.pop(key, None)), note

    def get(self, array: Any) -> Note | None:
        """The note of this very array, if it has one."""
        found = self._notes.get(id(array))
        return found[1] if found and found[0]() is array else None
