"""The call that fits all the groups at once, made from the calls that fitted each alone."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from peelfit._models.exponentials import Exponentials
from peelfit._options import OPTIONS
from peelfit._parameters import Role
from peelfit._result import Result
from peelfit._workbench.page.script import Call

NOISE_OPTIONS = ("statistic", "noise")
_COMMON = ("irf", "method", "dead_time", "onset")  # to all the groups of a joint fit


def joint_call(groups: Mapping[str, tuple[Call, Result]], *, separate_noise: bool) -> Call:
    """Each group keeps its own points and origin. All take the commonest form and noise."""
    own = {name: _without_outliers(call, result) for name, (call, result) in groups.items()}
    noises = Counter(tuple((k, o[k]) for k in NOISE_OPTIONS if k in o) for o in own.values())
    options: dict[str, Any] = dict(noises.most_common(1)[0][0])
    for key in dict.fromkeys(key for each in own.values() for key in each):
        values = {name: each.get(key) for name, each in own.items()}
        if key in _COMMON:
            options[key] = next(iter(values.values()))
        elif key in OPTIONS and OPTIONS[key].kind.by_name:
            options[key] = _by_group(values)
        elif key not in NOISE_OPTIONS:
            options[key] = values
    options |= {"separate_noise": True} if separate_noise else {}
    points = {name: call.data for name, (call, _) in groups.items()}
    model = _common_model({name: call.model for name, (call, _) in groups.items()})
    return Call("fit_jointly", (points,), model, options)


def _without_outliers(call: Call, result: Result) -> dict[str, Any]:
    """Found in each group alone, so that a difference between groups cannot pass for one."""
    options = {key: value for key, value in call.options.items() if key != "robust"}
    rows = tuple(sorted({*options.get("exclude", ()), *result.outliers}))
    return options | ({"exclude": rows} if rows else {})


def _by_group(settings: Mapping[str, Mapping[str, Any] | None]) -> dict[str, Any]:
    """
    >>> _by_group({"cold": {"c": 0, "k1": 2}, "warm": {"c": 0}})
    {'c': 0, 'k1[cold]': 2}
    """
    own = {group: given or {} for group, given in settings.items()}
    return {
        name if all(o.get(name) == value for o in own.values()) else f"{name}[{group}]": value
        for group, given in own.items()
        for name, value in given.items()
    }


def _common_model(models: dict[str, Any]) -> Any:
    """One model, or one for each group where they differ in origin or dose."""
    if isinstance(next(iter(models.values())), Exponentials):
        form = Counter(replace(each, origin=None) for each in models.values()).most_common(1)[0][0]
        models = {name: replace(form, origin=each.origin) for name, each in models.items()}
    return next(iter(models.values())) if len(set(map(repr, models.values()))) == 1 else models


def names_to_test(joint: Call, results: Sequence[Result]) -> list[str]:
    """What "do they differ?" asks about: the free rates of the joint model, or else all."""
    model = next(iter(joint.model.values())) if isinstance(joint.model, Mapping) else joint.model
    typical = next(
        (each for each in results if len(each.components) == getattr(model, "n", None)), results[0]
    )
    held = {name.partition("[")[0] for name in joint.options.get("fixed", ())}
    parameters = typical._problem.parameters
    roles = dict(zip(parameters.names, parameters.roles or (), strict=False))
    free = [name for name in typical.free if name not in held]
    return [name for name in free if roles.get(name) is Role.RATE] or free
