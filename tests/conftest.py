"""Hypothesis runs seeded and quick. ``--hypothesis-profile=thorough`` searches further."""

from hypothesis import HealthCheck, settings

_patient = settings(deadline=None, database=None, suppress_health_check=list(HealthCheck))
settings.register_profile("quick", _patient, max_examples=25, derandomize=True)
settings.register_profile("thorough", _patient, max_examples=500)
settings.load_profile("quick")
