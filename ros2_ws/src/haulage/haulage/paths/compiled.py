"""The decorator of `haulage.compiled`, under its first name."""

from haulage.compiled import compiled

__all__ = ["compiled"]
