"""Viper's pointer types, for the type checker: a buffer goes in, and is indexed like one."""

from typing import Any, TypeAlias

ptr8: TypeAlias = Any
ptr16: TypeAlias = Any
ptr32: TypeAlias = Any
