import numpy as np
import pytest
from scipy import stats

from peelfit import InputError, counting
from peelfit.counting import _simulation
from peelfit.counting._inputs import Input

FIGURES = [
    "value",
    "u",
    "best_estimate",
    "u_best_estimate",
    "coverage_low",
    "coverage_high",
    "shortest_low",
    "shortest_high",
    "decision_threshold",
    "detection_limit",
]


@pytest.mark.parametrize("method", ["WLS", "PLSQ", "PMLE", "WTLS"])
def test_with_many_counts_it_bears_out_every_figure(curve, method):
    project = curve(
        (10310, 10190, 10170, 10060, 10110, 10020),
        100_000,
        blank={"value": 0, "u": 0.01},
        components={"A": {"half_life": {"value": 2, "u": "1 %", "unit": "h"}}},
        outputs={"a": {"factor": {"value": 3, "u": "2 %"}}},
    )
    result = counting.evaluate(project, method=method, trials=20_000)
    output, check = result.outputs[0], result.outputs[0].monte_carlo
    for figure in FIGURES:
        expected = pytest.approx(getattr(output, figure), abs=0.12 * output.u)
        assert getattr(check, figure) == expected, figure
    assert (check.false_positive_rate, check.false_negative_rate) == pytest.approx([0.05] * 2, 0.12)
    assert (check.detected, check.failed_trials, result.warnings) == (True, 0, ())


def test_with_few_counts_it_gives_the_exact_poisson_limits(single):
    project = single(gross=5, background=2e8, time=1, background_time=1e8)
    result = counting.evaluate(project, trials=50_000)
    check = result.outputs[0].monte_carlo
    critical = stats.poisson.ppf(0.95, 2)
    assert check.decision_threshold == pytest.approx(critical - 2, abs=0.01)
    # Those that equal the critical count fall on either side, as the background wavers.
    at_limit = stats.poisson(2 + check.detection_limit)
    assert at_limit.cdf(critical - 1) < 0.05 < at_limit.cdf(critical)
    assert check.false_positive_rate == pytest.approx(stats.poisson.sf(4, 2), rel=0.08)
    assert "monte-carlo-differs" in {warning.code for warning in result.warnings}


def test_false_positives_allow_for_each_blanks_own_background(single):
    check = counting.evaluate(single(5, 5, 1, 1), trials=50_000).outputs[0].monte_carlo
    gross, background = np.ogrid[:60, :60]
    chances = stats.poisson.pmf(gross, 5) * stats.poisson.pmf(background, 5)
    scaled = (gross - background) / np.sqrt(2 * np.maximum(background, 1))
    assert check.false_positive_rate == pytest.approx(chances[scaled > 1.645].sum(), rel=0.05)
    assert chances[scaled > check.decision_threshold / 10**0.5].sum() <= 0.052


def test_a_verdict_that_the_simulation_overturns_says_so(single):
    result = counting.evaluate(single(11, 5, 1, 1), trials=20_000)
    assert (result.outputs[0].detected, result.outputs[0].monte_carlo.detected) == (True, False)
    assert "opposite verdict" in " ".join(str(result).split())


def test_a_seed_fixes_the_figures_however_the_draws_are_kept(single, monkeypatch):
    project = single(outputs={"a": {"factor": {"value": 3, "u": 0.3}}})

    def run(seed):
        return counting.evaluate(project, trials=2000, seed=seed).outputs[0].monte_carlo

    first = run(1)
    assert run(2).value != first.value
    monkeypatch.setattr(_simulation, "_KEPT", 0)
    assert run(1) == first


@pytest.mark.parametrize(
    ("distribution", "law"),
    [
        ("normal", stats.norm(9, 3)),
        ("rectangular", stats.uniform(9 - 27**0.5, 2 * 27**0.5)),
        ("triangular", stats.triang(0.5, 9 - 54**0.5, 2 * 54**0.5)),
        ("poisson", stats.gamma(9)),
    ],
)
def test_inputs_are_drawn_from_their_distributions(distribution, law):
    normal = np.linspace(-4, 4, 17)
    drawn = Input("x", 9, 3, distribution, "", "").transform(normal)
    assert drawn == pytest.approx(law.ppf(stats.norm.cdf(normal)))


def test_correlated_inputs_are_drawn_together(single):
    project = single(
        1e9,
        inputs={"a": {"value": 2, "u": 0.2}, "b": {"value": 4, "u": 0.4}},
        correlations=[{"between": ["a", "b"], "correlation": 1}],
        outputs={"y": {"factor": "a/b"}},
    )
    check = counting.evaluate(project, trials=5000).outputs[0].monte_carlo
    assert check.u / check.value == pytest.approx(1e9**-0.5, rel=0.05)


def test_trials_with_no_value_are_counted(single):
    project = single(inputs={"a": {"value": 2, "u": 1}}, outputs={"y": {"factor": "sqrt(a)"}})
    result = counting.evaluate(project, trials=10_000)
    assert result.outputs[0].monte_carlo.failed_trials == pytest.approx(228, abs=60)
    assert "failed-trials" in {warning.code for warning in result.warnings}


def test_far_below_zero_there_is_no_sampled_interval(single):
    result = counting.evaluate(single(gross=0), trials=500)
    check = result.outputs[0].monte_carlo
    assert (check.best_estimate, check.coverage_high, check.detected) == (None, None, False)
    assert "few-trials" in {warning.code for warning in result.warnings}
    assert "none" in str(result)


@pytest.mark.parametrize("options", [{"trials": 5}, {"trials": 1e5}, {"seed": -1}, {"method": "x"}])
def test_bad_options(single, options):
    with pytest.raises(InputError, match=next(iter(options))):
        counting.evaluate(single(), **options)
