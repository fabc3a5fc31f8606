"""The fits that the fit view is about: `analyze` on each set, then any that join the sets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from peelfit._analysis.curve import analyze_subject
from peelfit._analysis.groups import analyze_groups
from peelfit._analysis.subject import Subject
from peelfit._batch.distributions.fitting import fit_distribution
from peelfit._data import Flags, Floats
from peelfit._decision import Decision
from peelfit._distribution import Distribution
from peelfit._errors import InputError
from peelfit._fitting.comparison import compare
from peelfit._fitting.joint.fitting import fit_jointly
from peelfit._formats.photon_curves import PhotonTable
from peelfit._formats.responses import DataAxis
from peelfit._input import MAX_COVARIANCE_ROWS
from peelfit._models.exponentials import Exponentials
from peelfit._options import CONTROLS, MODEL_OPTIONS, OPTIONS
from peelfit._progress import reported
from peelfit._report.comparison import Comparison
from peelfit._result import Result, SeriesResult
from peelfit._tables import Curve, Table, read_matrix
from peelfit._workbench.fitting.events import fit_event_list
from peelfit._workbench.fitting.joining import NOISE_OPTIONS, joint_call, names_to_test
from peelfit._workbench.fitting.lasting import Lasting, with_lasting_decisions
from peelfit._workbench.fitting.response import ResponseChoice, chosen_response
from peelfit._workbench.fitting.spread import SpreadChoice, chosen_spread
from peelfit._workbench.inputs.changes import distribution_changes, excluding
from peelfit._workbench.inputs.fields import Fields, excluded, fit_options, of_group, of_kind
from peelfit._workbench.inputs.files import header_of, load_table
from peelfit._workbench.inputs.models import model_kind
from peelfit._workbench.inputs.names import DISPLAY_OPTIONS, READING_OPTIONS
from peelfit._workbench.inputs.sets import Member, Sets, event_list, read_sets
from peelfit._workbench.inputs.uploads import Inputs
from peelfit._workbench.page.script import Call

OMITTED = "You have left this group out. Tick it to bring it back."
_OF_JOINING = ("test", "separate_noise")
_NOT_FOR_DISTRIBUTIONS = ("censored", "x_sigma", "widths", "dead_time", "cov")


@dataclass(frozen=True, eq=False)
class Fitted:
    curve: Curve
    outcome: Result | Distribution | str  # or why there is none
    call: Call | None = None
    decisions: Sequence[Decision] = ()
    chosen: Mapping[str, Any] = field(default_factory=dict)  # options, such as range and exclude


@dataclass(frozen=True, eq=False)
class Study:
    sets: Sets
    fits: tuple[Fitted, ...]
    irf: ResponseChoice = field(default_factory=ResponseChoice)
    spread: SpreadChoice = field(default_factory=SpreadChoice)
    events_command: str = ""  # only for a list of event times, whose one curve is a histogram
    joint: SeriesResult | None = None  # takes the place of the fits
    joint_call: Call | None = None
    test: Comparison | str | None = None  # of whether the sets differ, or why there is none
    test_calls: tuple[Call, ...] = ()

    @cached_property
    def results(self) -> dict[int, Result]:
        outcomes = enumerate(each.outcome for each in self.fits)
        return {index: each for index, each in outcomes if isinstance(each, Result)}

    @cached_property
    def kept(self) -> list[int]:
        """The indices of the sets that the user has not left out."""
        return [index for index, each in enumerate(self.fits) if each.outcome is not OMITTED]

    @property
    def can_join(self) -> bool:
        """A scheme's series are joined already."""
        plain = not any(isinstance(each, SeriesResult) for each in self.results.values())
        return len(self.results) > 1 and plain

    def key(self, index: int) -> str:
        """The set's name in a joint fit."""
        return str(self.fits[index].curve.group)

    def by_set(self, joined: Floats) -> dict[int, Floats]:
        """An array of the joint fit, cut into a part for each set that took part."""
        sizes = [len(self.fits[index].curve.x) for index in self.results]
        return dict(zip(self.results, np.split(joined, np.cumsum(sizes)[:-1]), strict=True))


class _WithoutOnset(Subject):
    """`Exponentials(onset=False)` cannot say that an onset is ruled out, so this ignores one."""

    def having(self, options: Mapping[str, Any]) -> Self:
        return super().having({key: value for key, value in options.items() if key != "onset"})


def decided_fields(inputs: Inputs) -> dict[str, str]:
    """Those that choose a distribution, where the model is open and `peelfit FILE` gives one."""
    fields = inputs.options
    if "model" in fields or "n" in fields or "layout" not in fields:
        return {}
    if header_of(load_table(inputs.file, fields)).get("kind") == "correlogram":
        return {"model": "distribution"}
    (first, *others) = study_of(inputs).fits
    result = first.outcome
    if others or not isinstance(result, Result):
        return {}
    if not any(each.code == "looks-like-spread" for each in result.warnings):
        return {}
    changes = distribution_changes(fields, result)
    unused = {*result.outliers, *result.options.get("exclude", ())}
    unused -= {*excluded(fields, 0, len(first.curve.x))}
    changes |= excluding(fields, ((0, point) for point in sorted(unused)))
    return {name: text for name, text in changes.items() if text != fields.get(name, "")}


def study_of(inputs: Inputs) -> Study:
    return _joined(inputs.without(DISPLAY_OPTIONS))


@lru_cache(maxsize=16)
def _joined(inputs: Inputs) -> Study:
    fields = inputs.options
    shares = of_kind(fields, "share")
    study = _apart(inputs.without([*_OF_JOINING, *(f"share:{name}" for name in shares)]))
    if not study.can_join or not (shares or "test" in fields):
        return study
    groups = {
        study.key(index): (call, result)
        for index, result in study.results.items()
        if (call := study.fits[index].call)
    }
    apart = joint_call(groups, separate_noise="separate_noise" in fields)
    names = list(shares) or names_to_test(apart, list(study.results.values()))
    sharing = replace(apart, options={"shared": names, **apart.options})
    if shares:
        study = replace(study, joint=_run_jointly(sharing), joint_call=sharing)
    try:
        test = compare(study.joint or _run_jointly(sharing), _run_jointly(apart))
    except InputError as error:
        return replace(study, test=str(error))
    return replace(study, test=test, test_calls=(sharing, apart))


def _run_jointly(call: Call) -> SeriesResult:
    return fit_jointly(call.data[0], call.model, **call.options)


@lru_cache(maxsize=16)
def _apart(inputs: Inputs) -> Study:
    fields = inputs.options
    if events := event_list(inputs):
        curve, result, call, command = fit_event_list(events, fields)
        sets = Sets((Member(curve, {}),))
        return Study(sets, (Fitted(curve, result, call),), events_command=command)
    sets, table = read_sets(inputs), load_table(inputs.file, fields)
    irf = chosen_response(inputs, _channels(inputs, table, sets.curves[0]))
    more: dict[str, Any] = {"irf": irf.response}
    for file in inputs.having("covariance"):
        more["cov"] = read_matrix(file.content, name=file.name, max_rows=MAX_COVARIANCE_ROWS)
    subjects = subjects_of(sets, fields, more)
    kept = [index for index in range(len(subjects)) if f"omit:{index}" not in fields]
    if not kept:
        raise InputError("every group is left out: undo that, or press Reset all")
    curves = [sets.curves[i] for i in kept]
    lasting = [with_lasting_decisions(subjects[i], fields) for i in kept]
    subjects = [each.subject for each in lasting]
    spread = SpreadChoice()
    if model_kind(fields) == "distribution":
        spread = chosen_spread(fields, header_of(table), curves[0].x_unit)
        pairs = reported(list(zip(curves, subjects, strict=True)), "curves")
        fits = _unless_all_failed([_distribution(*pair, spread) for pair in pairs])
    else:
        fits = analyzed(curves, subjects)
    made = dict(zip(kept, map(_told, fits, lasting), strict=True))
    every = (made.get(index) or Fitted(curve, OMITTED) for index, curve in enumerate(sets.curves))
    return Study(sets, tuple(every), irf, spread)


def _told(fitted: Fitted, lasting: Lasting) -> Fitted:
    outcome = fitted.outcome
    outcome = lasting.told_in(outcome) if isinstance(outcome, Result) else outcome
    decisions = outcome.decisions if isinstance(outcome, Result) else lasting.decisions
    return replace(fitted, outcome=outcome, decisions=decisions, chosen=lasting.subject.options)


def _channels(inputs: Inputs, table: Table, curve: Curve) -> DataAxis:
    """Those that a response must line up with."""
    reading = {name: inputs.options.get(name) for name in READING_OPTIONS}
    record = DataAxis(curve.x, curve.x_unit, inputs.file.name, reading)
    if isinstance(table, PhotonTable):
        return replace(record, period=table.recording.period, part=table.recording.part)
    return record


def subjects_of(sets: Sets, fields: Fields, more: Mapping[str, Any]) -> list[Subject]:
    """Each set with what is stated of it. `more` are options of `fit` that no field holds."""
    subjects, groups = [], [each.group for each in sets.curves]
    for index, (curve, arguments, *_) in enumerate(sets.members):
        stated = fit_options(of_group(fields, curve.group, groups))
        given = {key: value for key, value in stated.items() if key not in MODEL_OPTIONS}
        given |= {**more, **arguments, "exclude": excluded(fields, index, len(curve.x)) or None}
        x, y, model = (given.pop(key) for key in ("x", "y", "model"))
        if isinstance(x, Mapping) and len(x) > 1 and "range" in given:  # `fit` has no one x to cut
            given["exclude"] = tuple(np.flatnonzero(~used_rows(curve, given)).tolist()) or None
            del given["range"]
        kind = _WithoutOnset if stated.get("onset") is False else Subject
        subjects.append(kind.of(x, y, model, given, curve.x_unit))
    return subjects


def analyzed(curves: Sequence[Curve], subjects: Sequence[Subject]) -> tuple[Fitted, ...]:
    return _unless_all_failed(list(map(_fitted, curves, subjects, _analyze(subjects))))


def _unless_all_failed(fits: Sequence[Fitted]) -> tuple[Fitted, ...]:
    if all(isinstance(each.outcome, str) for each in fits):
        raise InputError(fits[0].outcome)
    return tuple(fits)


def _analyze(subjects: Sequence[Subject]) -> Sequence[Result | InputError]:
    if len(subjects) > 1:
        return analyze_groups(subjects)
    try:
        return [analyze_subject(subjects[0])]
    except InputError as error:
        return [error]


def _fitted(curve: Curve, subject: Subject, outcome: Result | InputError) -> Fitted:
    """With the call of `fit` that states every decision."""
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
    """A fault in a row names the line of the file."""
    try:
        with curve.locating():
            raise error
    except InputError as located:
        return Fitted(curve, str(located))


def used_rows(curve: Curve, options: Mapping[str, Any]) -> Flags:
    low, high = options.get("range", (None, None))
    used = curve.x >= (-np.inf if low is None else low)
    used &= curve.x <= (np.inf if high is None else high)
    used[list(options.get("exclude") or ())] = False
    return used


def _distribution(curve: Curve, subject: Subject, spread: SpreadChoice) -> Fitted:
    given = subject.options
    for keyword in _NOT_FOR_DISTRIBUTIONS:
        if np.any(given.get(keyword, False)):
            label = CONTROLS[keyword].label if keyword in CONTROLS else "Covariance matrix of y"
            return Fitted(curve, f"a distribution cannot allow for “{label}”: see More options")
    used = used_rows(curve, given)
    options = {key: given[key] for key in (*NOISE_OPTIONS, "irf") if key in given}
    options |= {key: given[key][used] for key in ("sigma", "weights") if key in given}
    call = Call(
        "fit_distribution", (curve.x[used], curve.y[used]), None, {**options, **spread.options}
    )
    try:
        return Fitted(curve, fit_distribution(*call.data, **call.options), call)
    except InputError as error:
        return Fitted(curve, str(error))
