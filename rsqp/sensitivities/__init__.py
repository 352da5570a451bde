"""How the solution moves with the problem's parameters."""

from rsqp.sensitivities.diagnosis import Diagnosis, SensitivityWarning
from rsqp.sensitivities.front import Sensitivity, sensitivity
from rsqp.sensitivities.prediction import Prediction

__all__ = ["Diagnosis", "Prediction", "Sensitivity", "SensitivityWarning", "sensitivity"]
