"""The SQLite file that keeps a simulation's runs. docs/simulations.md describes its format."""

import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from rsqp.kernels.arrays import Vector
from rsqp.simulation.encoding import from_text, to_text

VERSION = 1
_APPLICATION = int.from_bytes(b"rsqp")
_WAIT = 600.0  # seconds for another writer, which needs milliseconds unless the disk hangs
_TABLES = (
    "CREATE TABLE variables (position INTEGER PRIMARY KEY, name TEXT NOT NULL)",
    "CREATE TABLE runs (number INTEGER PRIMARY KEY, x TEXT NOT NULL UNIQUE, outputs TEXT, "
    "failure TEXT, seconds REAL NOT NULL, checksum INTEGER NOT NULL)",
)
_FIELDS = "x, outputs, failure, seconds, checksum"


class Run(NamedTuple):
    """One run of a model, which has either outputs or a failure."""

    x: Vector
    outputs: Any
    failure: str | None
    seconds: float


class Journal:
    """Each access has a connection of its own, so threads and forked processes share nothing."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def names(self) -> list[str] | None:
        """The variables of a file that proves sound, or None if nothing has been written yet."""
        if not self.path.exists():
            return None
        if self.path.stat().st_size == 1:  # SQLite takes it for an empty database
            raise self._refusal("it is damaged, or is not a journal")
        with self._opened() as file:
            file.execute("BEGIN")
            if (names := self._names(file)) is None:
                return None
            if (found := file.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
                raise self._refusal(f"it is damaged ({' '.join(found.split())})")
            for row in file.execute(f"SELECT {_FIELDS} FROM runs"):
                self._check(row)
            return names

    def claim(self, names: Sequence[str]) -> None:
        """Begin a journal of these variables, or refuse one that is for others."""
        with self._opened(create=True) as file:
            file.execute("BEGIN IMMEDIATE")  # another run may be beginning it too
            if (own := self._names(file)) is None:
                for statement in _TABLES:
                    file.execute(statement)
                file.executemany("INSERT INTO variables VALUES (?, ?)", enumerate(names))
                file.execute(f"PRAGMA application_id = {_APPLICATION}")
                file.execute(f"PRAGMA user_version = {VERSION}")
                file.execute("COMMIT")
            elif len(own) != len(names):
                raise self._refusal(
                    f"it is for {len(own)} variables, and this run has {len(names)}"
                )
            elif other := [(a, b) for a, b in zip(own, names, strict=True) if a != b]:
                raise self._refusal(
                    "it has the variable {!r} where this run has {!r}".format(*other[0])
                )

    def find(self, x: Vector) -> Run | None:
        with self._opened() as file:
            row = file.execute(f"SELECT {_FIELDS} FROM runs WHERE x = ?", [to_text(x)]).fetchone()
        return None if row is None else self._read(row)

    def runs(self) -> list[Run]:
        with self._opened() as file:
            return [
                self._read(row)
                for row in file.execute(f"SELECT {_FIELDS} FROM runs ORDER BY number")
            ]

    def add(self, run: Run) -> Run:
        """Write a run to the disk, and return what a replay will read: the first one at its x."""
        outputs = None if run.failure is not None else to_text(run.outputs, "the output ")
        texts = to_text(run.x), outputs, run.failure
        with self._opened() as file:
            row = *texts, run.seconds, _checksum(texts)
            file.execute(f"INSERT OR IGNORE INTO runs ({_FIELDS}) VALUES (?, ?, ?, ?, ?)", row)
        return self.find(run.x) or run

    def _names(self, file: sqlite3.Connection) -> list[str] | None:
        kind, version = (
            file.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("application_id", "user_version")
        )
        if not (kind or version or file.execute("SELECT 1 FROM sqlite_master").fetchone()):
            return None
        if kind != _APPLICATION or version < 1:
            raise self._refusal("it is a database, but not a journal of rsqp")
        if version > VERSION:
            raise self._refusal(f"it has the newer format {version}, and this rsqp reads {VERSION}")
        return [name for (name,) in file.execute("SELECT name FROM variables ORDER BY position")]

    def _check(self, row: tuple[Any, ...]) -> None:
        if _checksum(row[:3]) != row[4]:
            raise self._refusal("it is damaged (a run does not match its checksum)")

    def _read(self, row: tuple[Any, ...]) -> Run:
        self._check(row)
        return Run(from_text(row[0]), row[1] and from_text(row[1]), row[2], row[3])

    @contextmanager
    def _opened(self, create: bool = False) -> Iterator[sqlite3.Connection]:
        address = f"{self.path.as_uri()}?mode={'rwc' if create else 'rw'}"
        try:
            with closing(sqlite3.connect(address, _WAIT, isolation_level=None, uri=True)) as file:
                yield file
        except sqlite3.DatabaseError as error:
            if getattr(error, "sqlite_errorname", "").startswith(_OF_THE_DISK):
                raise OSError(f"journal {self.path} cannot be used: {error}") from error
            raise self._refusal(f"it is damaged, or is not a journal ({error})") from error
        except UnicodeDecodeError as error:
            raise self._refusal("it is damaged (its text cannot be read)") from error

    def _refusal(self, cause: str) -> ValueError:
        return ValueError(f"journal {self.path} is refused and left as it is: {cause}")


_OF_THE_DISK = tuple(
    f"SQLITE_{name}" for name in ("CANTOPEN", "FULL", "READONLY", "BUSY", "IOERR", "PERM")
)


def _checksum(texts: Sequence[Any]) -> int:
    return zlib.crc32("\n".join(str(text or "") for text in texts).encode())
