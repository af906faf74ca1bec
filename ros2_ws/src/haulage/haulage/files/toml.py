"""Reading a TOML file."""

import tomllib
from pathlib import Path
from typing import Any

from haulage.errors import InputError
from haulage.files.text import read_text


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, 2**20)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: nested too deeply") from None
    except ValueError:
        raise InputError(f"{path}: holds a number with too many digits") from None
