from concurrent.futures import ThreadPoolExecutor

import matplotlib
import numpy as np
import pytest

import peelfit as pf
from peelfit._report.labels import Labels
from peelfit._report.plots.figures import fit_figure, grid_figure
from peelfit._report.plots.style import figure_bytes, new_figure

T = np.linspace(0, 10, 40)
NOISE = np.random.default_rng(0).normal(0, 1, len(T))
TRUTH = 100 * np.exp(-2 * T) + 20 * np.exp(-0.3 * T)
TWO = pf.Exponentials(2, background=False)


@pytest.fixture(scope="module")
def result():
    return pf.fit(T, TRUTH * (1 + 0.02 * NOISE), TWO, sigma=0.02 * TRUTH)


def drawn(axes, label):
    return [each for each in axes.get_children() if str(each.get_label()).startswith(label)]


def test_the_plot_shows_data_fit_band_components_and_residuals(result):
    top, bottom = fit_figure(result, Labels("", "time", "level", "h", "mg/L")).axes
    assert (top.get_ylabel(), bottom.get_xlabel()) == ("level (mg/L)", "time (h)")
    np.testing.assert_allclose(drawn(top, "Data")[0].get_ydata(), TRUTH * (1 + 0.02 * NOISE))
    x, y = drawn(top, "Fit")[0].get_data()
    assert len(x) > 5 * len(T)
    np.testing.assert_allclose(y, result.predict(x))
    fast, slow = (line.get_ydata() for line in drawn(top, "τ"))
    np.testing.assert_allclose(fast + slow, y, rtol=1e-2)
    corners = drawn(top, "95%")[0].get_paths()[0].vertices
    assert corners[:, 1].max() == pytest.approx(result.band(0.0, level=0.95)[1])
    np.testing.assert_allclose(bottom.lines[-1].get_ydata(), result.residuals / (0.02 * TRUTH))


LOG_GRID = np.geomspace(1e-3, 50, len(T))


@pytest.mark.parametrize(
    ("x", "y", "scales"),
    [
        (T, TRUTH * (1 + 0.01 * NOISE), ("linear", "log")),
        (T, np.exp(-T) + 0.02 * NOISE, ("linear", "linear")),
        (T, 20 + 5 * np.exp(-T) + 0.02 * NOISE, ("linear", "linear")),
        (LOG_GRID, 1 - 2 * np.exp(-LOG_GRID) + 0.01 * NOISE, ("log", "linear")),
        (LOG_GRID - 1e-3, 1 - 2 * np.exp(-LOG_GRID) + 0.01 * NOISE, ("symlog", "linear")),
    ],
    ids=["decades", "noise about zero", "high background", "log grid", "log grid from zero"],
)
def test_axes_are_logarithmic_where_that_suits(x, y, scales):
    top = fit_figure(pf.fit(x, y)).axes[0]
    assert (top.get_xscale(), top.get_yscale()) == scales
    assert top.get_xlim()[0] < x[0] < x[-1] < top.get_xlim()[1]


def test_empty_bins_do_not_vanish_from_a_log_axis():
    counts = np.random.default_rng(1).poisson(200 * np.exp(-0.8 * T))
    top = fit_figure(pf.fit(T, counts, pf.Exponentials(1), statistic="poisson")).axes[0]
    assert top.get_yscale() == "log"
    np.testing.assert_array_equal(drawn(top, "Zero")[0].get_xdata(), T[counts == 0])


def test_many_points_make_a_small_file_that_keeps_an_outlier():
    x = np.linspace(0, 10, 300_000)
    y = np.exp(-x) + np.random.default_rng(2).normal(0, 0.01, len(x))
    y[123_457] = 0.77
    figure = fit_figure(pf.fit(x, y, pf.Exponentials(1, background=False)))
    shown = drawn(figure.axes[0], "Data")[0].get_ydata()
    assert 0.77 in shown
    assert len(shown) < len(x) / 10
    assert len(figure_bytes(figure, "svg")) < 400_000


def test_the_mean_residual_of_low_counts_shows_no_false_drift():
    x = np.linspace(0, 10, 50_000)
    counts = np.random.default_rng(3).poisson(np.exp(-x) + 0.5)
    fitted = pf.fit(x, counts, pf.Exponentials(1, background=True), statistic="poisson")
    assert abs(fit_figure(fitted).axes[1].lines[-1].get_ydata().mean()) < 0.02


@pytest.mark.parametrize(
    "model",
    [
        pf.Linear({"_fast": np.exp(-2 * T), "slow": np.exp(-0.3 * T)}),
        lambda x, a=1.0: a * TRUTH,
        lambda x, a=1.0: a * np.cumsum(np.exp(-x)),
    ],
    ids=["columns", "closure", "depends on the grid"],
)
def test_a_model_known_only_at_the_points_is_drawn_there(model):
    fitted = pf.fit(T, TRUTH + NOISE, model)
    line = drawn(fit_figure(fitted).axes[0], "Fit")[0]
    np.testing.assert_allclose(line.get_data(), [T, TRUTH + NOISE - fitted.residuals])


def test_several_predictors_are_drawn_against_the_fit():
    fitted = pf.fit({"u": T, "v": TRUTH}, 2 * T + TRUTH + NOISE, "a*u + b*v")
    top, bottom = fit_figure(fitted).axes
    assert bottom.get_xlabel() == "Fitted y"
    np.testing.assert_allclose(*drawn(top, "Fit")[0].get_data())


def test_bins_hold_every_event_and_do_not_beat_against_the_clock():
    ticks = np.repeat(np.arange(1000) * 7.0, 3)  # flat, but only in whole numbers of ticks
    fitted = pf.fit_events(ticks, pf.Exponentials(1, background=False), window=(-3.5, 6996.5))
    heights = drawn(fit_figure(fitted).axes[0], "Data")[0].get_ydata()
    np.testing.assert_allclose(heights, heights[0])


def test_the_background_of_events_is_drawn_for_each_bin_as_the_bars_are():
    random = np.random.default_rng(0)
    times = np.r_[random.exponential(1, 3000), random.uniform(0, 20, 2000)]
    fitted = pf.fit_events(times, pf.Exponentials(1, background=True), window=(0, 20))
    top = fit_figure(fitted).axes[0]
    x, bars = drawn(top, "Data")[0].get_data()
    assert drawn(top, "Background")[0].get_ydata()[0] == pytest.approx(bars[x > 10].mean(), rel=0.1)


def test_the_bins_of_a_joint_fit_are_drawn_for_each_unit_of_x():
    edges = np.array([0, 0.5, 1, 2, 4, 8])
    sets = {name: (edges[:-1], -a * np.diff(np.exp(-edges))) for name, a in (("A", 90), ("B", 40))}
    model = pf.Exponentials(1, background=False)
    fitted = pf.fit_jointly(sets, model, shared=["k1"], widths=np.diff(edges), sigma=0.01)
    top = fit_figure(fitted).axes[0]
    x, y = drawn(top, "A")[0].get_data()
    np.testing.assert_allclose(y, 90 * np.exp(-x), rtol=1e-4)
    assert top.lines[0].get_xydata()[0] == pytest.approx([0.25, 180 * -np.expm1(-0.5)])


def test_a_bare_likelihood_is_drawn_as_its_profiles():
    fitted = pf.maximize(lambda a, b: -((a - 1) ** 2 + (a - b) ** 2) / 2, start={"a": 0, "b": 0})
    x, rise = drawn(fit_figure(fitted).axes[1], "Profile")[0].get_data()
    np.testing.assert_allclose(rise, (x - 1) ** 2 / 2, atol=1e-4)


def test_labels_are_not_read_as_formulas(result):
    labels = Labels(r"$\nonsense{$", "cost in $ and $", "時間", "$^$")
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        assert rb"$\nonsense{$" in figure_bytes(fit_figure(result, labels), "svg")


def test_a_grid_has_a_panel_for_every_group(result):
    figure = grid_figure([(result, Labels("A")), ("too few points", Labels("B"))] * 2)
    assert [axes.get_title("left") for axes in figure.axes] == ["A", "", "B"] * 2
    assert figure.axes[2].texts[0].get_text() == "Not fitted: too few points"


@pytest.mark.parametrize(("ending", "start"), [("png", b"\x89PNG"), ("PDF", b"%PDF")])
def test_saving_leaves_one_file_and_no_global_state(result, tmp_path, ending, start):
    settings = dict(dict.items(matplotlib.rcParams))
    result.plot(tmp_path / f"fit.{ending}")
    assert [path.read_bytes()[:4] for path in tmp_path.iterdir()] == [start]
    assert dict(dict.items(matplotlib.rcParams)) == settings


def test_without_a_path_pyplot_can_show_the_figure(result):
    matplotlib.use("agg")
    from matplotlib import pyplot

    figure = result.plot()
    assert pyplot.gcf() is figure
    pyplot.close(figure)


def test_threads_get_the_same_file(result):
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: figure_bytes(fit_figure(result), "svg"), range(2))
    assert first == second


def test_a_fit_is_drawn_in_the_callers_axes(result, tmp_path):
    figure = new_figure()
    mine, other = figure.subplots(1, 2)
    assert result.plot(tmp_path / "mine.png", ax=mine) is figure
    np.testing.assert_allclose(drawn(mine, "Data")[0].get_ydata(), TRUTH * (1 + 0.02 * NOISE))
    assert mine.get_xlabel()
    assert mine.get_xticklabels()
    assert figure.axes == [mine, other]
    assert not other.has_data()
    assert (tmp_path / "mine.png").exists()


def test_a_second_of_the_callers_axes_takes_the_residuals(result):
    top, bottom = axes = new_figure().subplots(2)
    result.plot(ax=axes)
    assert bottom.has_data()
    assert bottom.get_xlim() == top.get_xlim()
    with pytest.raises(pf.InputError, match="ax must be"):
        result.plot(ax=[top, bottom, top])
