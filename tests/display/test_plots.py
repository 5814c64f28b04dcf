"""What is drawn is read back from the axes, and compared with closed forms."""

import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import qlsym as ql


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture
def length():
    return ql.Queue(ql.Poisson(1), ql.Exponential(2)).length()


def test_a_pmf_stops_where_a_thousandth_is_left(length, ax):
    assert length.plot(ax) is ax
    n, p = ax.lines[0].get_data()
    assert list(n) == list(range(10))
    assert p == pytest.approx([2.0 ** -(k + 1) for k in n], rel=1e-5)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_ylim()[0]) == ("$n$", "$P(N = n)$", 0)


def test_a_log_tail_goes_further(length, ax):
    n, tail = length.plot(ax, kind="sf", log=True, label="M/M/1").lines[0].get_data()
    assert (ax.get_yscale(), ax.get_legend().get_texts()[0].get_text()) == ("log", "M/M/1")
    assert tail[-1] == pytest.approx(2.0 ** -(n[-1] + 1), rel=1e-5)
    assert 1e-10 < tail[-1] <= 1e-9


@pytest.mark.parametrize("rate", [1e-6, 1, 1e6])
def test_the_range_of_a_duration_follows_its_scale(rate, ax):
    t, density = map(np.array, ql.Exponential(rate).plot(ax, kind="pdf", points=10).lines[0].get_data())
    assert density == pytest.approx(rate * np.exp(-rate * t), rel=1e-5)
    assert 4 < rate * t[-1] < 7


def test_an_atom_is_a_jump_from_an_open_to_a_filled_dot(ax):
    law = ql.Mixture([0.25, 0.75], [ql.Deterministic(1), ql.Uniform(0, 3)])
    curve, before, after = law.plot(ax, until=4, points=8).lines
    assert np.isnan(curve.get_ydata()).sum() == 1
    assert before.get_xydata().ravel() == pytest.approx([1, 0.25])
    assert after.get_xydata().ravel() == pytest.approx([1, 0.5])
    assert [text.get_text() for text in law.plot(ax, kind="pdf", until=4, points=4).texts] == ["P = 0.25"]


@pytest.mark.parametrize("options", [{"kind": "pdf"}, {"until": -1}, {"until": "soon"}])
def test_a_bad_option_is_named(length, ax, options):
    with pytest.raises(ql.ModelError, match=next(iter(options))):
        length.plot(ax, **options)


def test_without_matplotlib_the_error_says_how_to_get_it(length, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ql.NotSupported, match="pip install matplotlib"):
        length.plot()
