"""Hypothesis runs seeded and quick. ``--hypothesis-profile=thorough`` searches further."""

import os

import pytest
from hypothesis import HealthCheck, settings

_patient = settings(deadline=None, database=None, suppress_health_check=list(HealthCheck))
settings.register_profile("quick", _patient, max_examples=25, derandomize=True)
settings.register_profile("thorough", _patient, max_examples=500)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def traced_problems(tmp_path_factory):
    """CUTEst's problems are traced anew, and nothing is left in the home folder."""
    os.environ["CUTEST_CACHE"] = str(tmp_path_factory.mktemp("traced"))
