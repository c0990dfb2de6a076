"""Products by blocks equal those of dense matrices."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from pysurvey.solvers.products import products


@pytest.mark.parametrize("rows", [1, 2**15, 2**16 + 7])
def test_blocks_add_up_and_leave_the_matrices_alone(rows):
    random = np.random.default_rng(rows)
    a, b = (random.normal(size=(rows, k)) * (random.random((rows, k)) < 0.3) for k in (3, 5))
    weights, right = random.random(rows), csr_array(b)
    found = products(csr_array(a), right, weights).toarray()
    np.testing.assert_allclose(found, (a.T * weights) @ b, atol=1e-9)
    np.testing.assert_array_equal(right.toarray(), b)
