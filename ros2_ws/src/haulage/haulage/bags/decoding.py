"""Deserialising a channel's messages, by the definition that was recorded with them."""

import re
import struct
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

from rosbags.interfaces.typing import Typesdict
from rosbags.serde import SerdeError
from rosbags.typesys import (
    Stores,
    TypesysError,
    get_types_from_idl,
    get_types_from_msg,
    get_typestore,
)
from rosbags.typesys.store import Typestore

from haulage.bags.storage import Channel

Decoder = Callable[[bytes], Any]
"""Raises ValueError for bytes that are not of its type."""

_IDL_PART = re.compile(r"^={80}\r?\nIDL: .*\n", re.MULTILINE)
_IDL_MODULE = re.compile(r"^\s*module\s+\w+\s*\{", re.MULTILINE)
_DIRECTIVE = re.compile(r"^[ \t]*#.*", re.MULTILINE)
"""Such as `#include`, which rosbags cannot parse. What it includes follows as another part."""


def decoder(channel: Channel, known: Mapping[str, str]) -> Decoder | None:
    """For a type that the bag does not define, use Jazzy's definition or one of those `known`."""
    if channel.encoding != "cdr":
        return None
    store = _recorded(channel.type, channel.definition) if channel.definition else None
    store = store or _standard(tuple(known.items()) if channel.type in known else ())
    if channel.type not in store.fielddefs:
        return None

    def decode(data: bytes) -> Any:
        try:
            return store.deserialize_cdr(data, channel.type)
        except (SerdeError, AssertionError, IndexError, OverflowError, struct.error):
            raise ValueError(f"not a whole {channel.type}") from None

    return decode


@cache
def _recorded(name: str, definition: str) -> Typestore | None:
    """Each type has a store of its own, since ROS releases define some types differently."""
    store = get_typestore(Stores.EMPTY)
    try:
        if _IDL_MODULE.search(definition):
            store.register(_idl_types(definition))
        else:
            store.register(get_types_from_msg(definition, name))
        store.get_msgdef(name)
    except (TypesysError, LookupError, ValueError, SyntaxError, RecursionError):
        return None
    return store


def _idl_types(definition: str) -> Typesdict:
    """An included type that the bag leaves out is taken from Jazzy."""
    types: Typesdict = {}
    for part in _IDL_PART.split(definition):
        if _IDL_MODULE.search(part):
            types |= get_types_from_idl(_DIRECTIVE.sub("", part))
    standard, unread = _standard(()).fielddefs, list(types)
    while unread:
        for _, (_, detail) in types[unread.pop()][1]:
            name = (
                detail[0][1]
                if isinstance(detail, tuple) and isinstance(detail[0], tuple)
                else detail
            )
            if isinstance(name, str) and name not in types and name in standard:
                types[name] = standard[name]
                unread.append(name)
    return types


@cache
def _standard(known: tuple[tuple[str, str], ...]) -> Typestore:
    store = get_typestore(Stores.ROS2_JAZZY)
    for name, definition in known:
        store.register(get_types_from_msg(definition, name))
    return store
