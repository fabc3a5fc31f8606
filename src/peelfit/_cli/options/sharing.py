"""`peelfit fit --by COL --share NAMES`: one fit to all the groups, and a test of the sharing."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import click
import numpy as np

from peelfit._cli.options.common import bundled
from peelfit._cli.output import Status
from peelfit._cli.present.fits import Outputs, present
from peelfit._errors import InputError
from peelfit._fitting.comparison import compare
from peelfit._fitting.joint.fitting import fit_sets, settle_sets, shared_names
from peelfit._fitting.joint.sets import SetError
from peelfit._record import FrozenMapping
from peelfit._report.labels import Labels, merged_notes
from peelfit._result import SeriesResult
from peelfit._tables import Curve


@dataclass(frozen=True)
class Sharing:
    share: tuple[str, ...] = ()
    separate_noise: bool = False

    def check(self, by: str | None) -> None:
        if self.share and by is None:
            raise InputError("--share joins the groups of --by: say which column names them")
        if self.separate_noise and not self.share:
            raise InputError("--separate-noise serves --share: groups fitted apart have it anyway")


sharing_options = bundled(
    "sharing",
    Sharing,
    click.option(
        "--share",
        metavar="NAMES",
        multiple=True,
        help="With --by, fit all the groups at once with these parameters in common, such as "
        "k1,c, and test whether the groups differ in them.",
    ),
    click.option(
        "--separate-noise", is_flag=True, help="With --share, estimate each group's own noise."
    ),
)


def present_sharing(
    curves: Sequence[Curve],
    arguments: Callable[[Curve], Mapping[str, Any]],
    sharing: Sharing,
    labels: Labels,
    outputs: Outputs,
) -> Status:
    """`arguments` gives those with which `fit` would take one group."""
    groups = {str(curve.group): curve for curve in curves}
    if len(groups) < 2:
        raise InputError(f"--share needs several groups, but there is only {next(iter(groups))}")
    given = {}
    for name, curve in groups.items():
        with curve.locating():
            given[name] = dict(arguments(curve))
    points = {name: (each.pop("x"), each.pop("y")) for name, each in given.items()}
    options: dict[str, Any] = {}
    for option, first in next(iter(given.values())).items():
        common = all(each[option] is first for each in given.values())
        options[option] = first if common else {name: each[option] for name, each in given.items()}
    model, method = options.pop("model"), options.pop("method")
    names = shared_names(",".join(sharing.share))
    if not names:
        raise InputError("--share names no parameter")
    with locating_sets(groups):
        sets = settle_sets(points, model, names, options)
        record = fit_sets(sets, names, sharing.separate_noise, method, options)
    record = _in_rows_of_file(record, curves, options["exclude"])
    try:
        with locating_sets(groups):
            comparison = compare(record, fit_sets(sets, (), sharing.separate_noise, None, options))
    except InputError as error:
        note = f"The sharing could not be tested: {error}."
        return present(record, labels.with_notes(note), outputs)
    return present(record, labels, outputs, comparison)


def _in_rows_of_file(record: SeriesResult, curves: Sequence[Curve], excluded: Any) -> SeriesResult:
    """With the outliers and the excluded rows counted among the table's."""
    rows, options = np.concatenate([curve.rows for curve in curves]), dict(record.options)
    if isinstance(excluded, Mapping):
        options["exclude"] = tuple(sorted(rows[np.concatenate(list(excluded.values()))].tolist()))
    outliers = tuple(sorted(rows[list(record.outliers)].tolist()))
    return replace(record, outliers=outliers, options=FrozenMapping(options), _file_rows=rows)


def joint_labels(title: str, each: Sequence[Labels]) -> Labels:
    return replace(each[0], title=title, notes=merged_notes({own.title: own.notes for own in each}))


@contextmanager
def locating_sets(groups: Mapping[str, Curve]) -> Iterator[None]:
    """Have a fault in a row name the line of the file."""
    try:
        yield
    except SetError as error:
        try:
            with groups[error.name].locating():
                raise error.fault from None
        except InputError as located:
            raise InputError(f"in the group {error.name}, {located}") from None
