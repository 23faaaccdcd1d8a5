"""The prior on α under which the default rule averages its fits.

Curves say nothing of β's fine detail, so fits from α = 0 to 1 predict alike, and the
prior decides between them.
"""

from typing import NamedTuple

import numpy as np

from .._numerics.linalg import Array

# The value of the search's coordinate t at which α is half the least nonzero roughness.
_T_SMOOTH = float(np.log(0.5e4))


class AlphaPrior(NamedTuple):
    """A fit has the weight α^exponent · exp(−REML/temperature), times a prior on λ.

    The prior is flat below `t_flat`.
    """

    exponent: float
    temperature: float
    t_flat: float = -np.inf

    @property
    def prefers_smooth(self) -> bool:
        """Whether β itself is of interest, and not only the fitted values."""
        return self.exponent < 0

    def log_density(self, t: Array | float) -> Array:
        """Return the logarithm of the prior, up to a constant."""
        return self.exponent * np.maximum(t, self.t_flat)


# For a β(t). A steeper fall narrows the bands, which then cover peaks less often. Exponents
# from −0.2 to −0.25, and temperatures from 2 to 3, do alike in benchmarks/known_beta.py.
TOWARD_SMOOTH = AlphaPrior(-0.25, 3.0, _T_SMOOTH)

# For a plain matrix and for classes. Without the exponent, the classifier's Brier score on
# the real tasks is 3% worse, and up to 36%. With the likelihood itself, a temperature of 2,
# the numeric tasks have 1% more squared error.
TOWARD_RIDGE = AlphaPrior(0.1, 6.0)

# For the bands of those fits, and for windows and simultaneous bands: no preference. Under
# the first prior, simultaneous bands hold a β with peaks in only 84% of the studies.
FLAT = AlphaPrior(0.0, 2.0)
