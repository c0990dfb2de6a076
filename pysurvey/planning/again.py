"""All that a finished design asks of the builders: its savings, and its update."""

from pysurvey.planning.compare.savings import savings_or_reason
from pysurvey.planning.update.builder import updated

__all__ = ["savings_or_reason", "updated"]
