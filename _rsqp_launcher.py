"""The entry point of the ``rsqp`` command.

Pyomo runs ``rsqp -v`` before a solve. Importing the package loads SciPy, which takes most of a
second, so this module lives outside the package and answers that question without importing it.
"""

import gc
import re
import sys
from importlib.util import find_spec

_INTERRUPTED = 130  # what a shell reports for a program ended by SIGINT


def main() -> int:
    """Run the command, and return its exit code."""
    if sys.argv[1:] in (["-v"], ["--version"]) and (version := _version()):
        print(f"rsqp {version}")
        return 0
    # What the imports create lives until the exit, so searching it for garbage only takes time.
    gc.disable()
    try:
        from rsqp.interfaces.ampl import command
    except KeyboardInterrupt:
        print("rsqp: interrupted", file=sys.stderr)
        return _INTERRUPTED
    finally:
        gc.freeze()
        gc.enable()
    return command.main()


def _version() -> str | None:
    """``rsqp.__version__``, read from the package's source. None if there is no source to read."""
    spec = find_spec("rsqp")
    get_source = getattr(spec and spec.loader, "get_source", None)
    source = get_source("rsqp") if get_source else None
    found = re.search(r'^__version__ = "(.+)"$', source or "", re.MULTILINE)
    return found[1] if found else None


if __name__ == "__main__":
    sys.exit(main())
