"""The names of rows and variables, from the .row and .col files beside an .nl file."""

import warnings
from pathlib import Path

from rsqp.interfaces.ampl.text import plain_text


def beside(path: Path, ending: str) -> Path:
    """The path of the file that belongs to a model and has the given ending.

    Only ``.nl`` is replaced. Any other ending is part of the model's name, as in ``plant v1.2``.
    """
    return path.with_name((path.stem if path.suffix.lower() == ".nl" else path.name) + ending)


def read_names(path: Path, count: int, extra: int) -> list[str] | None:
    """The first ``count`` names in a file, or None if the file is missing or does not fit.

    The file may list ``extra`` more names: those of the objectives or the defined variables.
    Names never change the answer, so a bad file causes a warning and the run goes on.
    """
    try:
        lines = plain_text(path.read_bytes()).splitlines()
    except FileNotFoundError:
        return None
    except OSError as error:
        warnings.warn(f"{path} is not used: {error.strerror}", stacklevel=2)
        return None
    names = [name for line in lines if (name := line.decode(errors="backslashreplace").strip())]
    if len(names) not in (count, count + extra):
        warnings.warn(
            f"{path} is not used: it has {len(names)} names where the model needs {count}",
            stacklevel=2,
        )
        return None
    return names[:count]
