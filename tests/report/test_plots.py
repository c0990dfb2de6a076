"""The pictures show the design's own figures, and draw whatever the labels hold."""

import io

import numpy as np
import pytest

import pysurvey as ps
from pysurvey.report.drawing import literal, thinned
from tests.report.designs import BUILDERS, SIZE, design, firms


def lines(axes, upright):
    """Where lines cross the whole of the axes."""
    pairs = (line.get_data() if upright else line.get_data()[::-1] for line in axes.lines)
    return [at[0] for at, along in pairs if list(along) == [0, 1]]


def texts(axes):
    return [text.get_text() for text in axes.texts]


@pytest.mark.filterwarnings("error", "ignore:Glyph")
@pytest.mark.parametrize("kind", BUILDERS)
def test_every_design_draws_without_its_frame(kind):
    design(kind).plot().savefig(image := io.BytesIO(), format="png", dpi=20)
    assert image.getvalue().startswith(b"\x89PNG")


@pytest.mark.parametrize("frame", [None, firms()], ids=["alone", "with the frame"])
def test_the_cuts_and_the_allocation(frame):
    own = design("one")
    distribution, allocation = own.plot(frame).axes
    assert lines(distribution, True) == list(own.boundaries)
    assert distribution.get_xscale() == "log"
    assert texts(allocation) == [
        f"{n} of {size}" for n, size in zip(own.allocation, own.sizes, strict=True)
    ]
    widths = [bar.get_width() for bar in allocation.patches]
    np.testing.assert_allclose(widths, np.r_[own.sizes / 4, 100 * own.allocation / own.n])


def test_the_grid_lies_over_the_units():
    own = design("grid")
    scatter, cells = own.plot(firms()).axes
    assert [lines(scatter, True), lines(scatter, False)] == [list(b) for b in own.boundaries]
    points = np.vstack([line.get_xydata() for line in scatter.lines[:2]])
    assert sorted(points.tolist()) == sorted(firms()[[SIZE, "zeros"]].to_numpy().tolist())
    # The lowest band of both variables is at the bottom left.
    assert texts(cells)[-2] == f"{own.allocation[0]} of {own.sizes[0]}"


def test_the_two_way_table_has_its_margins():
    own = ps.two_way(firms().assign(half=np.arange(400) % 2), "half", None, n=10, rows=(4, 6))
    assert texts(own.plot().axes[0]) == ["5 of 200"] * 2 + ["5  (4 to 6)"] * 2


def test_pps_shows_each_units_probability():
    own = design("pps")
    [curve] = own.plot().axes[0].lines
    np.testing.assert_allclose(curve.get_ydata(), np.sort(own.inclusion_probabilities(firms())))


@pytest.mark.parametrize(
    ("target", "measure", "unit"), [({"cv": 0.05}, "n", 1), ({"n": 50}, "cv", 100)]
)
def test_a_comparison_has_a_line_for_each_method(target, measure, unit):
    result = ps.compare(
        firms(), "zeros", strata=[2, 3], methods=["geometric", "cumrootf"], **target
    )
    drawn = result.plot().axes[0].lines
    for line, (_, rows) in zip(drawn, result.table.groupby("method", sort=False), strict=True):
        np.testing.assert_allclose(line.get_ydata(), unit * rows[measure].astype(float))
    assert len(drawn) == 3
    assert result.plot()._repr_png_().startswith(b"\x89PNG")


def test_equal_sizes_can_be_drawn():
    with io.BytesIO() as image:
        own = ps.stratify(np.full(9, 5.0), strata=1, n=3)
        own.plot(np.full(9, 5.0)).savefig(image, dpi=20)
    assert own.plot().axes[0].patches[0].get_data().values.sum() == 9


def test_thinning_keeps_the_extremes():
    values = np.random.default_rng(1).lognormal(size=9000)
    at = thinned(values, 200)
    assert len(at) < 230
    assert {values.argmin(), values.argmax()} <= set(at)


def test_long_labels_keep_their_ends():
    assert literal("Manufacture of " * 9 + "shoes", 18) == "Manufacture… shoes"
