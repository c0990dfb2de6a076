"""The bridge to and from R. Nothing else in pysurvey needs R.

`svydesign` hands a sample to R's ``survey`` package, and `from_strata` takes over a design of its
``stratification`` package. `SCRIPT` is the R file that makes pysurvey usable from R.
"""

from pysurvey.planning.stratify.from_r import from_strata
from pysurvey.r.export import svydesign
from pysurvey.r.session import SCRIPT

__all__ = ["SCRIPT", "from_strata", "svydesign"]
