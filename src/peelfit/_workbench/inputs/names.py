"""The names of the page's fields, in groups by what a change to them affects."""

from peelfit._options import CONTROLS

READING_OPTIONS = ("sheet", "run", "encoding", "delimiter", "decimal", "date_order", "clock")
PART_OPTIONS = ("block", "channel", "frame")  # of a photon file or an image
# Work that lacks `layout`, as that of the first release does, has the curves that `fit` would read.
CURVE_OPTIONS = (
    *(*READING_OPTIONS, *PART_OPTIONS),
    *("x", "y", "sigma", "by", "imaginary", "dt", "layout"),
)
RESPONSE_OPTIONS = (
    *("period", "fwhm", "centre", "fit_width"),
    *("irf_column", "irf_block", "irf_baseline", "irf_first", "irf_stop"),
)
SPREAD_OPTIONS = (
    *("experiment", "inversion", "smoothing", "shortest", "longest"),
    *("fraction_low", "fraction_high"),
    *("wavelength", "angle", "refractive_index", "viscosity", "temperature", "lag_unit"),
)
FITTING_OPTIONS = (
    *(control.name for control in CONTROLS.values()),
    *RESPONSE_OPTIONS,
    *SPREAD_OPTIONS,
    *("low", "high", "loq", "uloq", "model", "variant", "formula", "predictors", "scheme"),
    *("compartments", "route", "dose", "duration", "lag"),
    *("clipped", "baseline", "test", "separate_noise", "monte_carlo"),
    *("threshold", "binning", "shared", "region", "plane", "axis", "times"),
)
# These change how a fit is shown, and never the fit.
DISPLAY_OPTIONS = (
    *("show", "time", "log_x", "log_y", "derive", "map", "colour_low", "colour_high"),
    *("title", "x_label", "y_label", "x_unit", "y_unit", "width", "height", "residuals"),
)
OPTIONS = (*CURVE_OPTIONS, *FITTING_OPTIONS, *DISPLAY_OPTIONS)
# Fields named KIND:SUBJECT, of a parameter, of a set, or of a place in a counting project.
# A parameter of one group is named as in a joint fit: "fixed:k1[cold]".
PARAMETER_FIELDS = ("start", "fixed", "min", "max", "known", "share")
PROJECT_FIELDS = ("edit", "add", "remove")
FIELD_KINDS = (*PARAMETER_FIELDS, *PROJECT_FIELDS, "exclude", "omit")
