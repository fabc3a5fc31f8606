"""The table of every group's points. It is also the data of a command that joins several files."""

from typing import Any

import numpy as np

from peelfit._data import Floats
from peelfit._report.labels import with_unit
from peelfit._report.plots.arrays import fit_series
from peelfit._tables import Curve
from peelfit._workbench.fitting.shown import Shown

FITTED = "fitted"  # in the column "use"
USE = 5  # the index of that column, where there are groups


def point_table(shown: Shown) -> tuple[list[str], list[tuple[Any, ...]]]:
    """Its header and rows. The group comes first, and the columns beside y last."""
    study, labels = shown.study, shown.labels
    beside, rows = columns_beside_y(study.sets.curves), []
    for index, (fitted, residuals) in enumerate(zip(study.fits, _residuals(shown), strict=True)):
        curve, result = fitted.curve, study.results.get(index)
        use = np.where(np.isnan(residuals), "left out", FITTED)
        use[list(result.outliers if result else ())] = "outlier"
        own = {"sigma": curve.sigma, **curve.carried}
        more = (own[name] for name in beside)
        columns = (curve.x, curve.y, curve.y - residuals, residuals, use, *more)
        cells = zip(*(np.asarray(each).tolist() for each in columns), strict=True)
        rows += [(study.key(index), *row) for row in cells]
    x = with_unit(study.fits[0].curve.x_name, labels.x_unit)  # a formula may use that name
    header = ["Group", x, with_unit(labels.y, labels.y_unit), "fit", "residual", "use", *beside]
    return (header, rows) if shown.several else (header[1:], [row[1:] for row in rows])


def columns_beside_y(curves: list[Curve]) -> list[str]:
    """Those that every curve has, by the keywords of `fit`."""
    names = ["sigma"] * all(each.sigma is not None for each in curves)
    return names + [key for key in curves[0].carried if all(key in c.carried for c in curves)]


def _residuals(shown: Shown) -> list[Floats]:
    """Of each set, with NaN for a point that was not fitted."""
    study = shown.study
    if study.events_command:
        points = fit_series(study.results[0], shown.labels).points
        return [points.y - points.expected]
    own = {index: result.residuals for index, result in study.results.items()}
    if study.joint is not None:
        own = study.by_set(study.joint.residuals)
    return [own.get(i, np.full(len(each.curve.x), np.nan)) for i, each in enumerate(study.fits)]
