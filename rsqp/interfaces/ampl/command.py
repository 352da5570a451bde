"""The ``rsqp`` command: its arguments, its errors and its exit codes."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import rsqp
from rsqp.interfaces.ampl.options import describe_options, parse_options
from rsqp.report.result import Outcome

__all__ = ["main"]

_EXIT_CODES = {
    Outcome.optimal: 0,
    Outcome.fritz_john: 3,
    Outcome.infeasible: 4,
    Outcome.unbounded: 5,
    Outcome.stalled: 6,
    Outcome.iteration_limit: 7,
    Outcome.time_limit: 8,
    Outcome.evaluation_limit: 9,
}
_REFUSED = 1
_BAD_USAGE = 2
# What a shell reports for a program ended by SIGINT, and by SIGPIPE.
_INTERRUPTED = 130
_OUTPUT_CLOSED = 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code. ``--help`` and bad usage raise SystemExit."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not suit the console
    banner = f"rsqp {rsqp.__version__}"
    parser = _parser(banner)
    given = parser.parse_intermixed_args(arguments)
    if given.model is None:
        parser.error("name the .nl file to solve")
    options = _options(parser, given.options)
    if given.write:
        options["wantsol"] = 1
    path = _find(given.model)
    try:
        # Imported late, so that --help and --version work without CasADi.
        from rsqp.interfaces.ampl.run import solve_file

        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            outcome = solve_file(path, options, banner, given.driven)
    except KeyboardInterrupt:
        return _fail("interrupted", _INTERRUPTED)
    except BrokenPipeError:
        # Python flushes once more at exit, and would complain of the closed pipe.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _OUTPUT_CLOSED
    except ImportError as error:
        return _fail(str(error))
    except OSError as error:
        return _fail(f"{error.filename or path}: {error.strerror}")
    except (MemoryError, ValueError) as error:
        return _fail(f"{path}: {str(error) or 'the model does not fit in memory'}")
    # AMPL and Pyomo take any other code for a crash, and then ignore the .sol file.
    return 0 if given.driven else _EXIT_CODES[outcome]


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(_BAD_USAGE, f"rsqp: {message}; see rsqp --help\n")


def _parser(banner: str) -> argparse.ArgumentParser:
    codes = {code: str(outcome) for outcome, code in _EXIT_CODES.items()}
    codes |= {_REFUSED: "the file is refused", _BAD_USAGE: "a bad argument or option"}
    parser = _Parser(
        prog="rsqp",
        usage="rsqp model.nl [-AMPL] [-s] [name=value ...]",
        description="Solve a smooth problem from an AMPL .nl file by the robust SQP method.",
        epilog=f"solver options, as arguments or in the variable rsqp_options:\n"
        f"{describe_options()}\n\n"
        "exit codes (with -AMPL, 0 whenever the .sol file is written):\n"
        + "\n".join(f"  {code}  {codes[code]}" for code in sorted(codes)),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("model", nargs="?", help="the file; its ending .nl can be left out")
    add("options", nargs="*", metavar="name=value", help="solver options, listed below")
    add("-AMPL", dest="driven", action="store_true", help="answer AMPL or Pyomo in a .sol file")
    add("-s", dest="write", action="store_true", help="write the .sol file, like wantsol=1")
    add("-v", "--version", action="version", version=banner)
    return parser


def _options(parser: argparse.ArgumentParser, words: list[str]) -> dict[str, Any]:
    """The options from the environment and the arguments. An argument takes precedence."""
    options: dict[str, Any] = {}
    for source, text in (
        ("in rsqp_options, ", os.environ.get("rsqp_options", "")),  # noqa: SIM112
        ("", " ".join(words)),
    ):
        try:
            options |= parse_options(text)
        except ValueError as error:
            parser.error(f"{source}{error}")
    return options


def _find(stub: str) -> Path:
    """The model's file. AMPL passes its name without the ending .nl, and Pyomo with it."""
    return Path(f"{stub}.nl" if os.path.isfile(f"{stub}.nl") else stub)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"rsqp: warning: {message}", file=sys.stderr)


def _fail(message: str, code: int = _REFUSED) -> int:
    print(f"rsqp: {message}", file=sys.stderr)
    return code
