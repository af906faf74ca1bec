"""Searching, filtering and sorting the stored requests."""

from dataclasses import dataclass
from typing import Literal
from unicodedata import normalize

Sort = Literal["newest", "oldest", "priority", "tonnes", "start", "id"]
StateFilter = Literal[
    "", "open", "scheduled", "waiting", "under way", "attended", "done", "cancelled", "refused"
]
ORDERS: dict[Sort, str] = {
    "newest": "number DESC",
    "oldest": "number",
    "priority": "priority DESC, created_s, number",
    "tonnes": "tonnes DESC, number",
    "start": "created_s, number",
    "id": "rtrim(id, '0123456789') COLLATE NOCASE, length(id), id",  # r2 is before r10.
}
IN_HAND = "SELECT request FROM loads WHERE outcome IS NULL AND state != 'written off'"
SHOWN_STATE = f"""CASE WHEN state != 'open' THEN state WHEN created_s > :now THEN 'scheduled'
    WHEN id IN ({IN_HAND}) THEN 'under way' WHEN wanted THEN 'waiting' ELSE 'attended' END"""
SEARCHED = """id || ' ' || source || ' ' || target || ' ' || material || ' ' || needs || ' '
    || reason || ' ' || coalesce(json_extract(cleanup, '$.what'), '')"""
MOST_WORDS = 8


@dataclass(frozen=True)
class Selection:
    """An empty field selects everything.

    Each word of `search` must be part of the id, a node, the material, the needs, the reason or
    the name of a truck that has a load of it now, in any letter case.
    """

    search: str = ""
    state: StateFilter = ""
    source: str = ""
    target: str = ""
    sort: Sort = "newest"

    @property
    def order(self) -> str:
        return ORDERS[self.sort]

    def where(self, now_s: float) -> tuple[str, dict[str, object]]:
        """Return an SQL condition on `requests`, and its values."""
        values: dict[str, object] = {"now": now_s, **vars(self)}
        tests = [f"{column} = :{column}" for column in ("source", "target") if values[column]]
        if self.state:
            tests.append(f":state IN (state, {SHOWN_STATE})")
        for number, word in enumerate(normalize("NFC", self.search).split()[:MOST_WORDS]):
            values[f"word{number}"], has_word = _pattern(word), f"GLOB :word{number}"
            tests.append(f"({SEARCHED} {has_word} OR id IN ({IN_HAND} AND truck {has_word}))")
        return " AND ".join(tests) or "1", values


EVERY = Selection()


def _pattern(word: str) -> str:
    """SQLite's LIKE ignores the case of ASCII letters only, so this is a pattern for GLOB."""

    def either_case(letter: str) -> str:
        forms = {form for form in (letter, letter.lower(), letter.upper()) if len(form) == 1}
        return f"[{''.join(sorted(forms))}]" if len(forms) > 1 or letter in "*?[" else letter

    return f"*{''.join(map(either_case, word))}*"
