"""`fit_jointly`: several sets of data, with some parameters in common."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate
from typing import Any

from peelfit._errors import InputError
from peelfit._fitting.joint.search import search_jointly, settle_form
from peelfit._fitting.joint.sets import SETTINGS, DataSet, read_sets
from peelfit._fitting.methods import method_name
from peelfit._fitting.scatter import fit_estimating_scatter
from peelfit._fitting.summary_by_set import Joined, summarize_jointly
from peelfit._models.exponentials import Exponentials
from peelfit._options import stated
from peelfit._record import FrozenMapping
from peelfit._result import SeriesResult
from peelfit._solvers.searches import Method
from peelfit._units import converting_units


@converting_units
def fit_jointly(
    sets: Mapping[Any, Sequence[Any]],
    model: Any = None,
    *,
    shared: str | Sequence[str] = (),
    separate_noise: bool = False,
    method: Method = None,
    **options: Any,
) -> SeriesResult:
    """Fit several sets of data at once, with some parameters in common. It needs no start.

    Parameters
    ----------
    sets
        From each set's name to ``(x, y)`` or ``(x, y, sigma)``. Each has its own x.
    model
        Any model of `fit`, or a mapping with one for each set. Exponentials whose form is left
        open get the form that half of the sets need when they are fitted alone.
    shared
        The parameters that have one value in all the sets. The others are named ``a1[cold]``.
    separate_noise
        Estimate the size of the noise in each set, and weight the sets accordingly. By default
        they have one noise, as in a least-squares fit of all the points.
    method, **options
        Those of `fit`. In `start`, `fixed`, `bounds` and `constraints`, ``a1`` speaks of every
        set and ``a1[cold]`` of one. Any other may be a mapping with a value for each set.

    Returns
    -------
    Result
        With `shared`, and with `sets`, which has each set's `values`, `errors` and `components`.
        `predict` and `band` give a mapping by set.

    Examples
    --------
    >>> import numpy as np
    >>> t = np.arange(6.0)
    >>> sets = {"cold": (t, 4 * np.exp(-0.5 * t)), "warm": (t[:4], 9 * np.exp(-0.5 * t[:4]))}
    >>> result = fit_jointly(sets, Exponentials(1, background=False), shared=["k1"])
    >>> {name: round(value, 3) for name, value in result.values.items()}
    {'k1': 0.5, 'a1[cold]': 4.0, 'a1[warm]': 9.0}
    """
    method_name(method)
    names = shared_names(shared)
    settled = settle_sets(sets, model, names, options)
    return fit_sets(settled, names, separate_noise, method, options)


def settle_sets(
    sets: Any, model: Any, shared: Sequence[str], options: Mapping[str, Any]
) -> list[DataSet]:
    """All that must be the same in the fits that a test compares: the model, and the rows."""
    return [
        each.without_outliers()
        for each in settle_form(read_sets(sets, model, shared, options), shared)
    ]


def shared_names(shared: Any) -> list[str]:
    names = shared.replace(",", " ").split() if isinstance(shared, str) else shared
    if not hasattr(names, "__iter__") or not all(isinstance(name, str) for name in names):
        raise InputError(f"shared must list parameters, such as ['k1', 'c'], not {shared!r:.40}")
    return list(names)


def fit_sets(
    sets: list[DataSet],
    shared: Sequence[str],
    separate: bool,
    method: Method,
    options: Mapping[str, Any],
) -> SeriesResult:
    joined = search_jointly(sets, shared, separate)
    if (origin := _common_origin(joined)) is not None:
        sets = [each.with_model(replace(each.model, origin=origin)) for each in sets]
        joined = search_jointly(sets, shared, separate)
    common = {k: v for k, v in options.items() if k in SETTINGS or not isinstance(v, Mapping)}
    said = stated(common | {"method": method})
    if isinstance(sets[0].model, Exponentials):
        said |= stated(vars(sets[0].model))
    said |= {"separate_noise": True} if separate else {}
    finish = partial(summarize_jointly, joined, method, FrozenMapping(said))
    noise = joined.problem.noise
    outside = joined.problem.parameters.constraints or noise.data.x_sigma is not None
    weighed = outside and not noise.absolute
    result = fit_estimating_scatter(finish, noise) if weighed else finish(noise)
    assert isinstance(result, SeriesResult)
    return _with_outliers(result, sets, joined)


def _with_outliers(result: SeriesResult, sets: list[DataSet], joined: Joined) -> SeriesResult:
    """The result counts them through all the sets, as it does the residuals."""
    if not any(each.outliers for each in sets):
        return result
    own = {each.name: replace(result.sets[each.name], outliers=each.outliers) for each in sets}
    firsts = accumulate((part.data.given_rows for part in joined.parts.values()), initial=0)
    rows = tuple(
        first + row for each, first in zip(sets, firsts, strict=False) for row in each.outliers
    )
    return replace(result, sets=FrozenMapping(own), outliers=rows, _aside=rows)


def _common_origin(joined: Joined) -> float | None:
    """Where to state a shared amplitude, if the sets have chosen different places."""
    origins = {float(getattr(part.curve, "origin", 0)) for part in joined.parts.values()}
    shares = (joined.problem.parameters.amplitudes < joined.problem.curve.shared).any()
    return min(origins) if shares and len(origins) > 1 else None
