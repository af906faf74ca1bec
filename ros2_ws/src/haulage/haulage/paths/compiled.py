"""The decorator of `haulage.compiled`, under its first name."""

from haulage.compiled import Arguments, Result, compiled

__all__ = ["Arguments", "Result", "compiled"]
