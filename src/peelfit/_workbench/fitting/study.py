"""The fits that the fit view is about: `analyze` on each set, then any that join the sets."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from peelfit._analysis.curve import analyze_subject
from peelfit._analysis.groups import analyze_groups
from peelfit._analysis.subject import Subject
from peelfit._batch.distributions.fitting import fit_distribution
from peelfit._data import MAX_COVARIANCE_ROWS, Flags
from peelfit._distribution import Distribution
from peelfit._errors import InputError
from peelfit._fitting.comparison import compare
from peelfit._fitting.joint import fit_jointly
from peelfit._formats.photon_curves import PhotonTable
from peelfit._models.exponentials import Exponentials
from peelfit._options import CONTROLS, MODEL_OPTIONS, OPTIONS
from peelfit._parameters import Role
from peelfit._progress import reported
from peelfit._report.comparison import Comparison
from peelfit._result import Result, SeriesResult
from peelfit._tables import Curve, read_matrix
from peelfit._workbench.fields import Fields, excluded, fit_options, of_kind
from peelfit._workbench.jobs import count_fit
from peelfit._workbench.models import Pulse, chosen_response
from peelfit._workbench.sets import Sets, load_table, read_sets
from peelfit._workbench.uploads import Inputs
from peelfit._workbench.work import DISPLAY_OPTIONS

_OF_JOINING = ("test", "separate_noise")
_COMMON = ("irf", "method", "dead_time", "onset")  # to all the sets of a joint fit
_NOT_FOR_DISTRIBUTIONS = ("weights", "censored", "x_sigma", "widths", "dead_time", "cov")
_NOISE = ("statistic", "noise")


@dataclass(frozen=True, eq=False)
class Call:
    """A call of the library, from which the script and the command line are written."""

    function: str
    data: tuple[Any, ...]  # x and y, or the sets of a joint fit
    model: Any = None
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Fitted:
    curve: Curve
    outcome: Result | Distribution | str  # or why there is none
    call: Call | None = None


@dataclass(frozen=True, eq=False)
class Study:
    sets: Sets
    fits: tuple[Fitted, ...]
    pulse: Pulse
    joint: SeriesResult | None = None  # takes the place of the fits
    joint_call: Call | None = None
    test: Comparison | str | None = None  # of whether the sets differ, or why there is none
    test_calls: tuple[Call, ...] = ()

    @cached_property
    def results(self) -> dict[int, Result]:
        outcomes = enumerate(each.outcome for each in self.fits)
        return {index: each for index, each in outcomes if isinstance(each, Result)}

    @property
    def can_join(self) -> bool:
        """A scheme's series are joined already."""
        plain = not any(isinstance(each, SeriesResult) for each in self.results.values())
        return len(self.results) > 1 and plain

    def key(self, index: int) -> str:
        """The set's name in a joint fit."""
        return str(self.fits[index].curve.group)


@dataclass(frozen=True, eq=False)
class _Watched(Subject):
    """Its analysis can be cancelled between fits, and can be told that there is no onset."""

    no_onset: bool = False

    def having(self, options: Mapping[str, Any]) -> Self:
        return super().having(
            {k: v for k, v in options.items() if k != "onset" or not self.no_onset}
        )

    def fit(self) -> Result:
        count_fit()
        return super().fit()


def study_of(inputs: Inputs) -> Study:
    return _joined(inputs.without(DISPLAY_OPTIONS))


@lru_cache(maxsize=16)
def _joined(inputs: Inputs) -> Study:
    fields = inputs.options
    shares = of_kind(fields, "share")
    study = _apart(inputs.without([*_OF_JOINING, *(f"share:{name}" for name in shares)]))
    if not study.can_join or not (shares or "test" in fields):
        return study
    apart = _joint_call(study, "separate_noise" in fields)
    names = list(shares) or _rates(next(iter(study.results.values())))
    sharing = replace(apart, options={"shared": names, **apart.options})
    if shares:
        study = replace(study, joint=_run_jointly(sharing), joint_call=sharing)
    try:
        test = compare(study.joint or _run_jointly(sharing), _run_jointly(apart))
    except InputError as error:
        return replace(study, test=str(error))
    return replace(study, test=test, test_calls=(sharing, apart))


@lru_cache(maxsize=16)
def _apart(inputs: Inputs) -> Study:
    sets, table = read_sets(inputs), load_table(inputs.file, inputs.options)
    first, recording = sets.curves[0], table.recording if isinstance(table, PhotonTable) else None
    own = (recording.period, recording.part) if recording else ()
    pulse = chosen_response(inputs, first.x, first.x_unit, *own)
    more: dict[str, Any] = {"irf": pulse.response}
    for file in inputs.having("covariance"):
        more["cov"] = read_matrix(file.content, name=file.name, max_rows=MAX_COVARIANCE_ROWS)
    return fit_sets(sets, inputs.options, pulse, more)


def fit_sets(sets: Sets, fields: Fields, pulse: Pulse, more: Mapping[str, Any]) -> Study:
    """`more` are options of `fit` that no field holds."""
    stated = fit_options(fields)
    options = {key: value for key, value in stated.items() if key not in MODEL_OPTIONS} | dict(more)
    subjects = []
    for index, (curve, arguments, *_) in enumerate(sets.members):
        given = {**options, **arguments, "exclude": excluded(fields, index, len(curve.x)) or None}
        subject = _Watched.of(
            given.pop("x"), given.pop("y"), given.pop("model"), given, curve.x_unit
        )
        subjects.append(replace(subject, no_onset=stated.get("onset") is False))
    if fields.get("model") == "distribution":
        pairs = reported(list(zip(sets.curves, subjects, strict=True)), "curves")
        fits = tuple(_distribution(curve, subject, fields) for curve, subject in pairs)
    else:
        fits = tuple(map(_analyzed, sets.curves, subjects, _analyze(subjects)))
    faults = [each.outcome for each in fits if isinstance(each.outcome, str)]
    if len(faults) == len(fits):
        raise InputError(faults[0])
    return Study(sets, fits, pulse)


def _analyze(subjects: Sequence[Subject]) -> Sequence[Result | InputError]:
    if len(subjects) > 1:
        return analyze_groups(subjects)
    try:
        return [analyze_subject(subjects[0])]
    except InputError as error:
        return [error]


def _analyzed(curve: Curve, subject: Subject, outcome: Result | InputError) -> Fitted:
    if isinstance(outcome, InputError):
        return _failure(curve, outcome)
    settled = {
        key: value for key, value in outcome.options.items() if not OPTIONS[key].kind.per_row
    }
    shape = {key: settled.pop(key) for key in MODEL_OPTIONS if key in settled}
    columns = {
        key: value
        for key, value in subject.options.items()
        if key not in OPTIONS or OPTIONS[key].kind.per_row
    }
    if settled.get("range") == (None, None):
        del settled["range"]
    model = Exponentials(**shape) if subject.is_exponential else subject.model
    settled |= {"onset": True} if subject.states("onset") else {}
    return Fitted(curve, outcome, Call("fit", (subject.x, subject.y), model, columns | settled))


def _failure(curve: Curve, error: InputError) -> Fitted:
    try:
        with curve.locating():
            raise error
    except InputError as located:
        return Fitted(curve, str(located))


def used_rows(curve: Curve, options: Mapping[str, Any]) -> Flags:
    low, high = options.get("range", (None, None))
    used = (curve.x >= (-np.inf if low is None else low)) & (
        curve.x <= (np.inf if high is None else high)
    )
    used[list(options.get("exclude", ()))] = False
    return used


def _distribution(curve: Curve, subject: Subject, fields: Fields) -> Fitted:
    given = subject.options
    for keyword in _NOT_FOR_DISTRIBUTIONS:
        if np.any(given.get(keyword, False)):
            label = CONTROLS[keyword].label if keyword in CONTROLS else "Covariance matrix of y"
            return Fitted(curve, f"a distribution cannot allow for “{label}”: see More options")
    used = used_rows(curve, given)
    options = {key: given[key] for key in (*_NOISE, "irf") if key in given}
    options |= {"sigma": given["sigma"][used]} if "sigma" in given else {}
    options |= {"background": True} if subject.model.background else {}
    options |= {"kind": fields["experiment"]} if "experiment" in fields else {}
    call = Call("fit_distribution", (curve.x[used], curve.y[used]), None, options)
    try:
        return Fitted(curve, fit_distribution(*call.data, **options), call)
    except InputError as error:
        return Fitted(curve, str(error))


def _rates(result: Result) -> list[str]:
    """What "do they differ?" asks about, unless the user shares something else."""
    parameters = result._problem.parameters
    roles = zip(parameters.names, parameters.roles or (), strict=False)
    rates = [name for name, role in roles if role is Role.RATE and name in result.free]
    return rates or list(result.free)


def _joint_call(study: Study, separate_noise: bool) -> Call:
    """Each set keeps its own points and origin. All take the commonest form and noise."""
    calls = {study.key(i): call for i in study.results if (call := study.fits[i].call)}
    own = {name: dict(call.options) for name, call in calls.items()}
    noises = Counter(tuple((k, each[k]) for k in _NOISE if k in each) for each in own.values())
    for given, result in zip(own.values(), study.results.values(), strict=True):
        given["exclude"] = tuple(sorted({*given.get("exclude", ()), *result.outliers})) or None
    options: dict[str, Any] = dict(noises.most_common(1)[0][0])
    for key in dict.fromkeys(key for each in own.values() for key in each):
        values = {name: each.get(key) for name, each in own.items()}
        first = next(iter(values.values()))
        if key in (*_NOISE, "robust") or all(each is None for each in values.values()):
            continue
        common = key in _COMMON or (key in OPTIONS and OPTIONS[key].kind.by_name)
        options[key] = first if common else values
    models = {name: call.model for name, call in calls.items()}
    if isinstance(next(iter(models.values())), Exponentials):
        form = Counter(replace(each, origin=None) for each in models.values()).most_common(1)[0][0]
        models = {name: replace(form, origin=each.origin) for name, each in models.items()}
    alike = len(set(map(repr, models.values()))) == 1
    model = next(iter(models.values())) if alike else models
    options |= {"separate_noise": True} if separate_noise else {}
    return Call("fit_jointly", ({name: call.data for name, call in calls.items()},), model, options)


def _run_jointly(call: Call) -> SeriesResult:
    count_fit()
    return fit_jointly(call.data[0], call.model, **call.options)
