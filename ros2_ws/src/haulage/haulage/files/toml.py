"""Reading a TOML file."""

import re
import tomllib
from pathlib import Path
from typing import Any

from haulage.errors import InputError
from haulage.files.text import read_text

DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){50}""")
"""The parser takes quadratic time over a dotted key."""


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, 2**20)
    if DEEP_KEY.search(text):
        raise InputError(f"{path}: nested too deeply")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: nested too deeply") from None
    except ValueError:
        raise InputError(f"{path}: holds a number with too many digits") from None
