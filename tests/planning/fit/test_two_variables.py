"""The fitted powers of the noise, against a likelihood that is written out here."""

import numpy as np
import pytest

from pysurvey.planning.fit.two_variables import fit_linear


def deviance(x, z, y, powers):
    deviations = np.sqrt(x ** powers[0] * z ** powers[1])
    terms = np.column_stack([np.ones(len(x)), x, z]) / deviations[:, None]
    residuals = y / deviations - terms @ np.linalg.lstsq(terms, y / deviations)[0]
    return np.log(np.mean(residuals**2)) + 2 * np.log(deviations).mean()


@pytest.mark.parametrize("first_seed", range(0, 120, 40))
def test_the_powers_are_at_a_maximum_on_small_pilots(first_seed):
    for seed in range(first_seed, first_seed + 40):
        x, z, y = np.random.default_rng(seed).lognormal(0, 1.2, (3, 13))
        model, fit = fit_linear("y", y, (x, z), (x, z), "power")
        powers = np.array(model.noise_powers)
        nearby = np.clip(powers + 1e-3 * np.vstack([np.eye(2), -np.eye(2)]), -4, 4)
        assert fit.noise == "power"
        assert deviance(x, z, y, powers) <= min(deviance(x, z, y, each) for each in nearby) + 2e-7
