"""Why a request's body or query was refused, in plain words."""

from collections.abc import Mapping
from typing import Any

NUMBER = "must be a number"
CAUSES = {
    "missing": "is needed",
    "extra_forbidden": "is not a known field",
    "json_invalid": "is not valid JSON",
    "model_attributes_type": "must be a JSON object",
    "dict_type": "must be a JSON object",
    "list_type": "must be a list",
    "string_type": "must be text",
    "float_type": NUMBER,
    "float_parsing": NUMBER,
    "finite_number": NUMBER,
    "int_parsing": "must be a whole number",
    "greater_than": "must be above {gt:,.10g}",
    "greater_than_equal": "must be at least {ge:,.10g}",
    "less_than_equal": "must be at most {le:,.10g}",
    "string_too_short": "must not be empty",
    "string_too_long": "must have at most {max_length} characters",
    "too_long": "must have at most {max_length} entries",
    "string_pattern_mismatch": "has a character that cannot be used, such as a tab or a line break",
    "literal_error": "must be {expected}",
    "enum": "must be {expected}",
    "value_error": "{error}",
}


def in_words(error: Mapping[str, Any]) -> str:
    """Return `FIELD: CAUSE` for one of the errors of a `RequestValidationError`."""
    place = ".".join(part for part in error["loc"][1:] if isinstance(part, str)) or "the body"
    cause = CAUSES.get(error["type"])
    return f"{place[:80]}: {cause.format_map(error.get('ctx', {})) if cause else error['msg']}"
