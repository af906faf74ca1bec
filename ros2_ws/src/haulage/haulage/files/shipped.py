"""The sites and truck models that come with the package."""

from pathlib import Path

from haulage.errors import InputError

CONFIG = Path(__file__).parent.parent / "config"
DEFAULT_MODEL = "xg90g"


def shipped(folder: str) -> dict[str, Path]:
    """Return the files in one folder of `config/`, by name."""
    files = sorted((CONFIG / folder).iterdir())
    return {file.stem: file for file in files if file.suffix != ".md"}


def locate(name_or_path: str | Path, folder: str) -> Path:
    """Return a user's own file, or else the shipped one of that name."""
    path, known = Path(name_or_path), shipped(folder)
    if name := next((name for name in known if name == str(name_or_path).lower()), None):
        return path if path.is_file() else known[name]
    if not path.suffix and len(path.parts) == 1 and not path.exists():
        raise InputError(f"{path}: no such file, and not one of the {folder} {', '.join(known)}")
    return path
