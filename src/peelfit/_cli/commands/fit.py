"""`peelfit fit`."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import click

from peelfit._cli.loading import Job, fit_options
from peelfit._cli.options.rows import in_rows_of_file
from peelfit._cli.options.sharing import Sharing, joint_labels, present_sharing
from peelfit._cli.output import Status, tell
from peelfit._cli.present.fits import Outputs, present, present_groups
from peelfit._errors import InputError
from peelfit._fitting.curves import fit
from peelfit._progress import reported
from peelfit._record import FitRecord
from peelfit._report.groups import Group
from peelfit._report.labels import Labels
from peelfit._tables import Curve


@click.command("fit")
@fit_options
def command(job: Job, sharing: Sharing, outputs: Outputs) -> Status:
    """Fit the curve in FILE with a sum of exponentials, or with another model.

    No starting values are needed. A column COL is a name or a number from 1, and FILE may be
    '-' for standard input. The parameters are a1, k1, a2, k2, ... and c, fastest first;
    lifetime1 and half_life1 can stand for k1.

    \b
    peelfit fit decay.csv --plot decay.png
    peelfit fit counts.csv --statistic poisson -n 2 --background
    peelfit fit decay.txt --irf prompt.txt --statistic poisson
    peelfit fit drug.csv -x time -y level --by subject --report drug.html
    peelfit fit samples.csv --by sample -n 1 --share k1
    peelfit fit soil.csv --scheme 'parent -> m1, parent ->, m1 ->'
    """
    job.check(outputs)
    sharing.check(job.columns.by)
    loaded = job.load(job.reading.read(job.file))
    curves, arguments, label = loaded.curves, loaded.arguments, loaded.labels
    run = partial(_fit_curve, arguments=arguments)
    if curves[0].group is None:
        return present(run(curves[0]), label(curves[0]), outputs)
    if sharing.share:
        labels = joint_labels(Path(curves[0].source).name, [label(curve) for curve in curves])
        return present_sharing(curves, arguments, sharing, labels, outputs)
    groups = [_fit_group(curve, run, label(curve), outputs) for curve in reported(curves, "groups")]
    announce_failures(groups)
    return present_groups(Path(curves[0].source).name, groups, outputs)


def _fit_curve(curve: Curve, *, arguments: Callable[[Curve], dict[str, Any]]) -> FitRecord:
    with curve.locating():
        return in_rows_of_file(fit(**arguments(curve)), curve)


def _fit_group(
    curve: Curve, run: Callable[[Curve], FitRecord], labels: Labels, outputs: Outputs
) -> Group:
    """One group's fault does not cost the others."""
    try:
        record = run(curve)
        return Group(str(curve.group), labels, record, outputs.extras(record))
    except InputError as error:
        return Group(str(curve.group), labels, str(error))


def announce_failures(groups: Sequence[Group]) -> None:
    reasons = {group.name: group.outcome for group in groups if isinstance(group.outcome, str)}
    if len(reasons) == len(groups) and len(set(reasons.values())) == 1:
        raise InputError(reasons[groups[0].name])  # a fault in the options, not in a group
    for name, reason in reasons.items():
        tell(f"peelfit: error: group {name} was not fitted: {reason}")
