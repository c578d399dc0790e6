"""Dataclasses that may work a field out when it is first read, and behave as plain ones in every other way."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import MISSING, fields
from typing import Any, TypeVar

_Record = TypeVar("_Record", bound="Deferrable")


class _HasDict:
    """Gives the real `__dict__`, which `Deferrable` wraps."""


class Deferrable(_HasDict):
    """The base of a dataclass that is marked `@deferrable`."""

    __slots__ = ("_read",)
    _read: Callable[[str], Any]

    @property
    def __dict__(self) -> dict[str, Any]:  # type: ignore[override]
        stored = super().__dict__
        if hasattr(self, "_read"):
            record: Any = self
            # Each is put in anew, so that they end in the order of the fields.
            for field in fields(record):
                value = getattr(self, field.name)
                del stored[field.name]
                stored[field.name] = value
        return stored

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)


class _Field:
    """It stands in for a default. Python asks it only while the object has no value of its own."""

    def __init__(self, name: str, default: Any) -> None:
        self._name = name
        self._default = default

    def __get__(self, record: Deferrable | None, owner: type) -> Any:
        # An object that an older version pickled may lack a field.
        if record is None or not hasattr(record, "_read"):
            return self._default
        value = record._read(self._name)
        object.__setattr__(record, self._name, value)
        return value


def deferrable(cls: type[_Record]) -> type[_Record]:
    dataclass: Any = cls
    for field in fields(dataclass):
        setattr(cls, field.name, _Field(field.name, None if field.default is MISSING else field.default))
    return cls


def deferred(cls: type[_Record], read: Callable[[str], Any], **known: Any) -> _Record:
    """An object that has the fields `known`, and calls `read` with the name of any other when it is needed."""
    record = object.__new__(cls)
    for name, value in (known | {"_read": read}).items():
        object.__setattr__(record, name, value)
    return record
