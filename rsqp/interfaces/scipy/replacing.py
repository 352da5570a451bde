"""`replacing_slsqp`, which sends SciPy's own calls of SLSQP to rsqp."""

import importlib
import inspect
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import attrs
import scipy
from scipy.optimize import OptimizeResult

from rsqp.interfaces.scipy.as_slsqp import as_slsqp
from rsqp.solver import Solver

__all__ = ["replacing_slsqp"]

# Each public function looks the routine up in its own module at every call. Replacing it there
# reaches even those packages that imported the public function long before.
_ROUTINE = "_minimize_slsqp"
_ENTRY_POINTS = {"scipy.optimize._minimize": "minimize", "scipy.optimize._slsqp_py": "fmin_slsqp"}
_PARAMETERS = ("func", "x0", "args", "jac", "bounds", "constraints")


@contextmanager
def replacing_slsqp(solver: Solver | None = None) -> Iterator[None]:
    """Make SciPy call rsqp wherever it would call SLSQP, for the length of a ``with`` block.

    This covers `scipy.optimize.minimize` with ``method="SLSQP"``, or with constraints and no
    method, and `scipy.optimize.fmin_slsqp`. It therefore covers all code that calls them, such as
    `scipy.optimize.shgo` or another package, whenever that code was imported.

    Blocks may be nested, and SLSQP comes back when the last one ends, even by an exception. The
    replacement holds for every thread of the process. A thread uses the solver of its own
    innermost block, or, if it has opened none, that of the latest block that is still open.

    Args:
        solver: The solver that answers the calls. The default is `rsqp.presets.default`.

    Raises:
        TypeError: ``solver`` is not an `rsqp.Solver`.
        RuntimeError: The installed SciPy reaches SLSQP in a way that rsqp does not know. Nothing
            has been replaced then.

    Example:
        ```python
        with rsqp.replacing_slsqp():
            fit = arch.arch_model(returns).fit()
        ```
    """
    if not (solver is None or isinstance(solver, Solver)):
        raise TypeError(f"solver must be an rsqp.Solver, not {solver!r:.80}")
    block = _Block(solver, threading.current_thread())
    _REPLACEMENT.open(block)
    try:
        yield
    finally:
        _REPLACEMENT.close(block)


@attrs.frozen(eq=False)
class _Block:
    solver: Solver | None
    thread: threading.Thread


class _Replacement:
    """The open blocks of all threads, which may end in any order, and what they have replaced."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._blocks: tuple[_Block, ...] = ()  # a tuple, so that a call can read it without a lock
        self._originals: dict[ModuleType, Any] = {}

    def open(self, block: _Block) -> None:
        with self._lock:
            if not self._blocks:
                self._originals = {module: vars(module)[_ROUTINE] for module in _known_modules()}
            self._blocks += (block,)
            for module in self._originals:
                setattr(module, _ROUTINE, self._stand_in)

    def close(self, block: _Block) -> None:
        with self._lock:
            self._blocks = tuple(other for other in self._blocks if other is not block)
            if not self._blocks:
                for module, routine in self._originals.items():
                    setattr(module, _ROUTINE, routine)

    def _stand_in(self, *arguments: Any, **options: Any) -> OptimizeResult:
        blocks, thread = self._blocks, threading.current_thread()
        candidates = [block for block in blocks if block.thread is thread] or blocks
        # Another thread may have closed the last block since SciPy looked this function up.
        return as_slsqp(candidates[-1].solver if candidates else None, *arguments, **options)


_REPLACEMENT = _Replacement()


def _known_modules() -> list[ModuleType]:
    """Return the modules that hold the routine, after checking all that is assumed of them."""
    modules = []
    for name, entry_point in _ENTRY_POINTS.items():
        try:
            module = importlib.import_module(name)
        except ImportError:
            raise _unknown(f"it has no module {name}") from None
        if not callable(routine := vars(module).get(_ROUTINE)):
            raise _unknown(f"{name} has no function {_ROUTINE}")
        if not _takes_known_arguments(routine):
            raise _unknown(f"{name}.{_ROUTINE} does not take ({', '.join(_PARAMETERS)}, ...)")
        code = getattr(inspect.unwrap(vars(module).get(entry_point, len)), "__code__", None)
        if code is None or _ROUTINE not in code.co_names:
            raise _unknown(f"{name}.{entry_point} does not call {_ROUTINE}")
        if not _wraps_callbacks_as_known(module):
            raise _unknown(f"{name} wraps callbacks in another way")
        modules.append(module)
    return modules


def _takes_known_arguments(routine: Any) -> bool:
    """Someone's wrapper that takes ``*args`` passes too."""
    try:
        bound = inspect.signature(routine).bind(*_PARAMETERS, callback=None).arguments
    except (TypeError, ValueError):
        return False
    return all(name == value for name, value in bound.items() if isinstance(value, str))


def _wraps_callbacks_as_known(module: ModuleType) -> bool:
    """SciPy 1.16 hands SLSQP the user's callback, and 1.17 a wrapper with a flag."""

    def callback(x: Any) -> None: ...

    if (wrap := vars(module).get("_wrap_callback")) is None:
        return True
    try:
        wrapped = wrap(callback, "slsqp")
    except TypeError:
        return False
    return wrapped is callback or hasattr(wrapped, "stop_iteration")


def _unknown(reason: str) -> RuntimeError:
    return RuntimeError(
        f"replacing_slsqp does not know the internals of SciPy {scipy.__version__}: {reason}. "
        "Install SciPy 1.16, 1.17 or 1.18, which are tested, or pass method=rsqp.scipy_method."
    )
