"""The methods paragraph of an analysis, written so that it could go into a paper."""

from collections.abc import Iterable, Iterator, Sequence

from peelfit._models.base import has_response
from peelfit._problems.curve import CurveProblem
from peelfit._problems.events import EventProblem
from peelfit._record import FitRecord
from peelfit._report.labels import Labels
from peelfit._report.rounding import format_number
from peelfit._uncertainty.levels import NINETY_FIVE
from peelfit._uncertainty.outliers import FALSE_DISCOVERY_RATE
from peelfit._version import __version__
from peelfit._wording import capitalized, counted, listed

_NUMBERS = "no one two three four five six seven eight nine".split()  # noqa: SIM905
# By the code of a decision.
_CHOSEN = {"noise": "the noise model", "components": "the form of the decay", "onset": "the onset"}
_STEPS = {
    "phase": "The complex echoes were rotated so that the signal lay in the real part.",
    "replicates": "Replicates were fitted as separate points, without averaging.",
    "dead-channels": "Empty channels at the ends of the record were excluded.",
    "clipped": "Points at which the detector was saturated were excluded.",
    "tail": "Only the decay after the initial rise was fitted.",
    "step": "The signal had a step, and only the part on one side of it was fitted.",
    "edge": "The longest edge of the waveform was fitted.",
    "spread": "Since a continuous distribution of lifetimes described the data better than "
    "discrete components, a non-negative distribution was also fitted.",
}


def methods_paragraph(records: Sequence[FitRecord], labels: Labels) -> str:
    """For one fit, or for one to each of several groups."""
    codes = {each.code for record in records for each in record.decisions}
    sentences = [
        _fitting(records),
        *(sentence for code, sentence in _STEPS.items() if code in codes),
        *_flaws(records, labels),
        *_choice(records, codes),
        *_outliers(records),
        f"Uncertainties are one standard error, and {NINETY_FIVE:.0%} confidence intervals are "
        "from the profile likelihood; both are conditional on the chosen model.",
    ]
    return " ".join(sentences)


def _fitting(records: Sequence[FitRecord]) -> str:
    first, sizes = records[0], [record.points or 0 for record in records]
    joint = " or " if max(sizes) - min(sizes) == 1 else " to "
    points = joint.join(dict.fromkeys(f"{size:,}" for size in (min(sizes), max(sizes))))
    if isinstance(first._problem, EventProblem):
        what, how = f"The {points} event times were", "unbinned maximum likelihood"
    else:
        what = f"The curve ({points} points) was"
        if len(records) > 1:
            what = f"Each of the {len(records):,} curves ({points} points) was"
        how = _either(map(_estimator, records))
    model = _either(map(_model, records))
    return f"{what} fitted with {model}, by {how}, using peelfit {__version__}."


def _either(phrases: Iterable[str]) -> str:
    return " or ".join(dict.fromkeys(phrases))


def _model(record: FitRecord) -> str:
    if not record.components:
        return f"the model {record.model}"
    count = len(record.components)
    terms = f"a sum of {_NUMBERS[count]} exponentials" if count > 1 else "a single exponential"
    return terms + " and a constant background" * ("c" in record.values)


def _estimator(record: FitRecord) -> str:
    assert isinstance(record._problem, CurveProblem)
    return record._problem.noise.prose


def _flaws(records: Sequence[FitRecord], labels: Labels) -> Iterator[str]:
    first = records[0]

    def span(low: float, high: float) -> str:
        return f"{format_number(low, 4)} to {format_number(high, 4)} {labels.x_unit}".rstrip()

    if isinstance(first._problem, EventProblem):
        yield f"The density was normalised over the window {span(*first._problem.window)}."
    if not isinstance(first._problem, CurveProblem):
        return
    data = first._problem.data
    if len(records) == 1 and "range" in first.options:
        yield f"The fitted range was {span(data.axis.min(), data.axis.max())}."
    if has_response(first._problem.curve):
        yield "The model was convolved with the instrument response."
    if any(record.options.get("onset") for record in records):
        yield "The signal was taken to be constant up to a fitted onset."
    if any(record.options.get("censored") for record in records):
        yield "Values beyond a limit of quantitation entered the likelihood as censored."
    if data.widths is not None:
        yield "The model was integrated over each bin."
    if data.dead_time is not None:
        yield "Losses to a non-paralysable dead time were included in the model."
    if data.x_sigma is not None:
        yield "Errors in x were allowed for by orthogonal-distance regression."
    if held := [name for name in first.values if name not in first.free]:
        values = [f"{name} = {format_number(first.values[name])}" for name in held]
        yield f"The fit held {listed(values, len(values))}."
    if constrained := list(first.options.get("constraints", ())):
        yield f"Outside knowledge of {listed(constrained)} entered as a Gaussian constraint."


def _choice(records: Sequence[FitRecord], codes: set[str]) -> Iterator[str]:
    if not (chosen := [words for code, words in _CHOSEN.items() if code in codes]):
        return
    what = listed(chosen)
    pooled = ", on the pooled evidence of the curves" * (len(records) > 1)
    if apart := sum(any(d.code == "own-reading" for d in each.decisions) for each in records):
        pooled += f", except for {counted(apart, 'curve')} that rejected the common model"
    yield (
        f"{capitalized(what)} {'were' if chosen[1:] else 'was'} selected by a penalised "
        f"likelihood based on the Bayesian information criterion{pooled}."
    )


def _outliers(records: Sequence[FitRecord]) -> Iterator[str]:
    if found := sum(len(record.outliers) for record in records):
        yield (
            f"Robust regression at a false-discovery rate of {FALSE_DISCOVERY_RATE:.0%} identified "
            f"{counted(found, 'outlier')}, which {'was' if found == 1 else 'were'} excluded."
        )
    by_hand = (set(each.options.get("exclude", ())) - set(each.outliers) for each in records)
    if excluded := sum(map(len, by_hand)):
        clipped = any(
            d.code == "clipped" and "exclude" in d.options
            for each in records
            for d in each.decisions
        )
        why = " in all" if clipped else " that the analyst had excluded"
        yield f"The fit left out {counted(excluded, 'point')}{why}."
