import os
import sysconfig

import pytest

from rsqp.interfaces.ampl import batches, problems, terms
from rsqp.interfaces.ampl.model import read_model


@pytest.fixture
def path(tmp_path):
    """A place for a model. Its spaces and dots put every test on an awkward path."""
    folder = tmp_path / "my models"
    folder.mkdir()
    return folder / "plant v1.2.nl"


@pytest.fixture
def read(path):
    """Read a model from text or bytes."""

    def read(data, **options):
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return read_model(path, **options)

    return read


@pytest.fixture
def installed(monkeypatch):
    """The command on PATH, as in an activated environment."""
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)


@pytest.fixture(params=["one graph", "stages"])
def either_way(request, monkeypatch):
    """Run a test as it is, and again with its small model taken apart as a large one would be."""
    if request.param == "stages":
        monkeypatch.setattr(problems, "_NODES_A_STAGE", 1)
        monkeypatch.setattr(batches, "_WORTH_A_BATCH", 1)
        monkeypatch.setattr(terms, "_LONG_SUM", 4)
