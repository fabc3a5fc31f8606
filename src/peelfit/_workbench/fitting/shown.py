"""A study as the page's display fields ask to see it."""

from dataclasses import dataclass
from functools import cached_property

from peelfit._distribution import Distribution
from peelfit._exponentials.summary import Component
from peelfit._record import SetFit
from peelfit._report.analysis.answer import Answer
from peelfit._report.labels import Labels
from peelfit._result import Result
from peelfit._workbench.fitting.study import Study
from peelfit._workbench.inputs.fields import Fields, optional_index
from peelfit._workbench.inputs.models import model_kind
from peelfit._workbench.page.wording import for_page

TIMES = {"half_life": "Half-life", "lifetime": "Lifetime"}
_UNITS_OF_PHOTONS = ("ps", "ns")


@dataclass(frozen=True, eq=False)
class Shown:
    study: Study
    fields: Fields
    name: str  # of the file

    @property
    def several(self) -> bool:
        return len(self.study.fits) > 1

    @cached_property
    def only(self) -> int | None:
        """The one set in view, or None for the overlay of all."""
        chosen = optional_index(self.fields, "show", len(self.study.fits))
        overlaid = self.several and model_kind(self.fields) != "scheme"  # which is one already
        return chosen if overlaid else chosen or 0

    @property
    def one_of_several(self) -> bool:
        return self.several and self.only is not None

    @cached_property
    def index(self) -> int:
        """The set whose decisions and parameters are listed."""
        fitted = [i for i, each in enumerate(self.study.fits) if not isinstance(each.outcome, str)]
        return self.only if self.only is not None and self.only in fitted else fitted[0]

    @property
    def indices(self) -> list[int]:
        return self.study.kept if self.only is None else [self.only]

    @property
    def record(self) -> Result | Distribution:
        outcome = self.study.joint or self.study.fits[self.index].outcome
        assert not isinstance(outcome, str)
        return outcome

    @cached_property
    def labels(self) -> Labels:
        """The file's names and units, unless the user has typed others."""
        curve, fields = self.study.fits[self.index].curve, self.fields
        y_names = {self.study.fits[index].curve.y_name for index in self.indices}
        return Labels(
            fields.get("title", self.name),
            fields.get("x_label", curve.x_name),
            fields.get("y_label", "Signal" if len(y_names) > 1 else curve.y_name),
            fields.get("x_unit", curve.x_unit),
            fields.get("y_unit", curve.y_unit),
            tuple(map(for_page, curve.notes)),
        )

    @cached_property
    def time(self) -> str:
        """Those who count photons speak of lifetimes, and most others of half-lives."""
        usual = "lifetime" if self.labels.x_unit in _UNITS_OF_PHOTONS else "half_life"
        return self.fields["time"] if self.fields.get("time") in TIMES else usual

    @cached_property
    def components(self) -> int:
        """The most that any set has."""
        owns = map(self.own, range(len(self.study.fits)))
        return max((len(own.components) for own in owns if own), default=0)

    @cached_property
    def _time_scale(self) -> tuple[str, float]:
        result = self.study.results.get(self.index)
        return Answer(result)._time_unit(self.labels) if result else (self.labels.x_unit, 1.0)

    @property
    def time_unit(self) -> str:
        """That of x, or for a short record in seconds a smaller one, as the report has."""
        return self._time_scale[0]

    def time_of(self, component: Component) -> tuple[float, float]:
        """The value and its error, in `time_unit`."""
        value, error = getattr(component, self.time), getattr(component, f"{self.time}_error")
        return self._time_scale[1] * value, self._time_scale[1] * error

    def own(self, index: int) -> Result | SetFit | None:
        """One set's values, errors and components, whether it was fitted alone or jointly."""
        joint = self.study.joint
        return joint.sets.get(self.study.key(index)) if joint else self.study.results.get(index)

    def full_name(self, name: str, index: int) -> str:
        joint = self.study.joint
        return name if joint is None or name in joint.shared else f"{name}[{self.study.key(index)}]"
