"""`Simulation`."""

import logging
import os
import threading
import time
import uuid
from collections.abc import Callable, Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from rsqp._validation import check_callable
from rsqp.evaluation.shared import CACHES, LUGGAGE
from rsqp.form import Dictionary
from rsqp.kernels.arrays import Vector
from rsqp.simulation.journal import Journal, Run

_LOG = logging.getLogger("rsqp")


class Simulation:
    """A costly model that runs once for each point, whichever of its outputs are asked for.

    ``simulation["mass"]`` is a function of x, for rsqp or for any of SciPy's methods. An output may
    also be the derivative of another. ``simulation(x)`` returns all outputs.

    Args:
        run: The model. It takes x, as a vector or a dictionary, and returns a mapping of outputs.
        journal: The path of an SQLite file that gets each run as it finishes. A point that the file
            holds is not run again, so use a new file when the model changes.
        fails_with: An exception class, or several. A run that raises one has failed: all its
            outputs are NaN, and the solver steps around it.
    """

    def __init__(
        self,
        run: Callable[[Any], Mapping[Any, Any]],
        *,
        journal: str | os.PathLike[str] | None = None,
        fails_with: Any = (),
    ) -> None:
        check_callable(run, "run", optional=False)
        kinds = tuple(fails_with) if isinstance(fails_with, tuple | list) else (fails_with,)
        if not all(isinstance(kind, type) and issubclass(kind, Exception) for kind in kinds):
            raise TypeError(f"fails_with must hold exception classes, not {fails_with!r:.80}")
        if not isinstance(journal, str | os.PathLike | None):
            raise TypeError(f"journal must be a path, not {journal!r:.80}")
        file = None if journal is None else Journal(Path(journal).resolve())
        if file is not None:
            file.names()  # a bad file is refused before anything has run
        self._begin(uuid.uuid4().hex, run, file, kinds, (None, None, None))

    def _begin(
        self,
        token: str,
        run: Any,
        journal: Journal | None,
        fails_with: Any,
        known: tuple[Any, Any, Any],
    ) -> None:
        self._token, self._run, self._journal, self._fails_with = token, run, journal, fails_with
        # The variables' names and form, and outputs of NaN in the shapes of a good run.
        self._names, self._form, self._failed = known
        self._runs: dict[bytes, Run] = {}
        self._locks: dict[bytes, threading.Lock] = {}
        self._process = os.getpid()
        CACHES[token] = self

    def __reduce__(self) -> tuple[Any, ...]:
        # The runs stay behind. `rsqp.evaluation.shared` carries those that a worker needs.
        known = self._names, self._form, self._failed
        return _arrived, (self._token, self._run, self._journal, self._fails_with, known)

    @property
    def runs(self) -> int:
        """At how many points the model was run, or replayed from the journal."""
        return len(self._runs)

    @property
    def failures(self) -> list[tuple[Any, str]]:
        """The point and the exception's text of each of those runs that failed."""
        shaped = self._form.shaped if self._form else np.asarray
        return [(shaped(run.x.copy()), run.failure) for run in self._runs.values() if run.failure]

    def __getitem__(self, name: Any) -> Callable[[Any], Any]:
        return _Output(self, name)

    __iter__ = None  # otherwise `in` and `for` would ask for outputs 0, 1, 2 and so on for ever

    def __call__(self, x: Any) -> dict[Any, Any]:
        run = self._at(x)
        return dict(deepcopy((self._failed or {}) if run.failure else run.outputs))

    def _output(self, name: Any, x: Any) -> Any:
        if (run := self._at(x)).failure:
            return deepcopy((self._failed or {}).get(name, np.nan))
        if name not in run.outputs:
            raise KeyError(f"run has no output {name!r}: it returned {list(run.outputs)!r:.200}")
        return deepcopy(run.outputs[name])

    def _at(self, x: Any) -> Run:
        vector, luggage = self._vector(x), LUGGAGE.get()
        with self._locks.setdefault(key := vector.tobytes(), threading.Lock()):
            told = luggage and luggage.known.get(self._token)
            if key not in self._runs and told and told.x.tobytes() == key:
                self._runs[key] = told
            elif key not in self._runs:
                self._keep((self._journal and self._journal.find(vector)) or self._new(x, vector))
                if luggage:
                    luggage.made.append((self._token, self._runs[key]))
            return self._runs[key]

    def _vector(self, x: Any) -> Vector:
        if isinstance(x, Mapping):
            form = self._form or Dictionary(x, "x")
            vector, names = form.vector(x, "x"), form.names
        else:
            form, vector = None, np.array(x, dtype=complex if np.iscomplexobj(x) else float).ravel()
            names = None
        if self._names is None:
            names = names or tuple(f"x[{j}]" for j in range(len(vector)))
            if self._journal is not None:
                self._journal.claim(names)
            self._names, self._form = names, form
        if len(vector) != len(self._names) or form is not self._form:
            raise ValueError(
                f"x must keep the form of this simulation's first point, not be {x!r:.80}"
            )
        return vector + 0.0  # which makes one point of -0 and 0

    def _new(self, x: Any, vector: Vector) -> Run:
        began, outputs, failure = time.monotonic(), None, None
        try:
            outputs = self._run(deepcopy(x))
        except self._fails_with as error:
            failure = f"{type(error).__name__}: {error}".encode(errors="replace").decode()
            # Before any good run, the solver's error about a NaN would hide this cause.
            _LOG.log(
                logging.INFO if self._failed else logging.WARNING, "a run failed with %s", failure
            )
        if failure is None and not isinstance(outputs, Mapping):
            raise TypeError(f"run must return a mapping of named outputs, not {outputs!r:.80}")
        run = Run(vector, deepcopy(outputs), failure, time.monotonic() - began)
        return self._journal.add(run) if self._journal else run

    def _keep(self, run: Run) -> None:
        self._runs[run.x.tobytes()] = run
        if self._failed is None and run.failure is None:
            self._failed = _spoilt(run.outputs)

    def recall(self, x: Any, /) -> Run | None:
        """Private. The run at a point, for a worker."""
        if self._names is None or len(x) != len(self._names):
            return None
        run = self._runs.get((x := x + 0.0).tobytes())
        return self._journal.find(x) if run is None and self._journal else run

    def adopt(self, run: Run, /) -> None:
        """Private. Keep a run that a worker made, perhaps out of reach of the journal."""
        if run.x.tobytes() not in self._runs:
            self._keep(self._journal.add(run) if self._journal else run)


def _arrived(
    token: str, run: Any, journal: Journal | None, fails_with: Any, known: Any
) -> Simulation:
    if isinstance(own := CACHES.get(token), Simulation) and own._process == os.getpid():
        return own
    # A worker on another machine may not see the file, and its parent then writes for it.
    if journal is not None and not (
        journal.path.exists() or (known[0] is None and journal.path.parent.is_dir())
    ):
        journal = None
    (copy := object.__new__(Simulation))._begin(token, run, journal, fails_with, known)
    return copy


@attrs.frozen
class _Output:
    simulation: Simulation
    output_name: Any

    def __call__(self, x: Any) -> Any:
        return self.simulation._output(self.output_name, x)


def _spoilt(value: Any) -> Any:
    """NaN in the shape of an output."""
    if isinstance(value, Mapping):
        return {key: _spoilt(each) for key, each in value.items()}
    if hasattr(value, "nnz"):
        return value * np.nan
    try:
        return np.full(np.shape(value), np.nan)[()]
    except ValueError:  # a ragged list
        return np.nan
