"""The settings of the verdicts."""

from pydantic import Field

from sedq.checks.verdicts import FALSE_ALARM_RATE, RESOLUTION, TOLERANCE
from sedq.reading.settings import Real, Section


class ComparisonConfig(Section):
    """When two methods agree."""

    false_alarm_rate: Real = Field(default=FALSE_ALARM_RATE, gt=0, lt=1)
    """The chance that any simulation check of a study of correct methods says `disagree`."""
    resolution: Real = Field(default=RESOLUTION, gt=0, le=1)
    """A simulation check that could miss this relative difference is `inconclusive`."""
    tolerance: Real = Field(default=TOLERANCE, gt=0, lt=1)
    """The relative difference allowed between exact methods, on top of their own errors."""
