"""Checks an argument before UniFFI sees it, so that the error names the parameter and never quotes the value."""

import enum
import os
from collections.abc import Iterable
from typing import TypeVar

from . import _types

T = TypeVar("T")


def instance(name: str, value: object, kind: type[T]) -> T:
    if not isinstance(value, kind):
        raise TypeError(f"`{name}` must be {kind.__name__}, not {type(value).__name__}")
    return value


def text(name: str, value: str) -> str:
    try:
        instance(name, value, str).encode()
    except UnicodeEncodeError:
        raise _types.InvalidArgumentError(f"`{name}` holds a lone surrogate, which UTF-8 cannot carry") from None
    return value


def path(name: str, value: str | os.PathLike[str]) -> str:
    return text(name, os.fspath(value) if isinstance(value, os.PathLike) else value)


def binary(name: str, value: object) -> bytes:
    return bytes(value) if isinstance(value, bytearray | memoryview) else instance(name, value, bytes)


def integer(name: str, value: int, bits: int, signed: bool = False) -> int:
    low = -(2 ** (bits - 1)) if signed else 0
    if not low <= instance(name, value, int) < low + 2**bits:
        raise _types.InvalidArgumentError(f"`{name}` is {'too large' if value > 0 else 'too small'}")
    return value


def member(name: str, value: object, kind: type[enum.Enum]) -> str:
    try:
        return kind(value).name
    except ValueError:
        raise _types.InvalidArgumentError(f"`{name}` must be one of {', '.join(map(str, kind))}") from None


def items(name: str, value: Iterable[T]) -> Iterable[T]:
    if isinstance(value, str | bytes) or not isinstance(value, Iterable):
        raise TypeError(f"`{name}` must be a list, not {type(value).__name__}")
    return value
