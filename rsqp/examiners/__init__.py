"""Measurements before a verdict stands. Any object that satisfies `Examiner` will do."""

from rsqp.evidence import Evidence, Metric
from rsqp.examiners.examination import Examination
from rsqp.examiners.kinks import Kinks
from rsqp.examiners.protocol import Examiner, Inquiry

__all__ = ["Evidence", "Examination", "Examiner", "Inquiry", "Kinks", "Metric"]
