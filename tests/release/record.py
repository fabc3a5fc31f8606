"""Record what a release offers and writes, so that later ones can be held to it.

    python tests/release/record.py tests/release/COMMIT

Run it with that release installed. Never record a folder again: it is the promise.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

import click
import numpy as np

import peelfit as pf
from peelfit import _cli
from peelfit._cli.output import Status
from peelfit._examples import EXAMPLES
from peelfit._workbench.routes import ROUTES

# Each states its model, so that a better choice of model is free to differ.
RESULTS = {
    "plain": "fit beauregard.csv -n 1 --background --intervals",
    "poisson": "fit counts.csv -n 2 --background --statistic poisson --intervals",
    "neyman": "fit counts.csv -n 2 --background --statistic neyman",
    "pearson": "fit counts.csv -n 2 --background --statistic pearson --fix c=10",
    "constrained": "fit beauregard.csv -n 1 --background --constrain lifetime1=0.2+-20%",
    "groups": "fit drug.csv --by subject -n 1 --no-background",
    "formula": "fit beauregard.csv --model 'a*exp(-k*x) + c' --start k=3",
    "stretched": "fit beauregard.csv --model stretched",
    "malik": "fit beauregard.csv -n 1 --background --method malik --trace",
    "events": "events muons.csv -n 1 --background --window 0.05 20",
    "deck": "deck peel.deck -n 2",
    "inspect": "inspect drug.csv",
    "counting": "counting y90.toml",
    "batch": "batch stack.npy --dt 0.25 -n 1 --statistic poisson",
}
MAP_FILES = ("maps.npz", "maps.tif", "maps.nii.gz", "maps.zarr", "maps.csv")


def prepare_inputs(folder):
    for example in EXAMPLES:
        for name, path in zip(example.files, example.paths, strict=True):
            (folder / name).write_bytes(path.read_bytes())
    t, lifetimes = np.arange(48) * 0.25, np.linspace(1, 3, 6).reshape(2, 3, 1)
    ripple = 9 * np.sin(1.7 * np.arange(48) ** 2)  # noise that no random generator can change
    np.save(folder / "stack.npy", np.rint(900 * np.exp(-t / lifetimes) + 30 + ripple))


def run(line):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert _cli.main([*shlex.split(line), "--json"]) == 0, line
    return json.loads(printed.getvalue())


def write_maps():
    run(RESULTS["batch"] + "".join(f" -o {name}" for name in MAP_FILES))


def arguments(function):
    """Each argument's place among the positional ones, and its default."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # a built-in exception has no signature
        return {}
    return {
        each.name: {
            "position": place if each.kind is each.POSITIONAL_OR_KEYWORD else None,
            "default": "required" if each.default is each.empty else repr(each.default),
        }
        for place, each in enumerate(parameters)
        if not each.name.startswith("_")
    }


def members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("peelfit")]
    names = {name for base in ours for name in vars(base)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    found = {name: getattr(kind, name, None) for name in sorted(names) if name[0] != "_"}
    return {name: arguments(it) if inspect.isfunction(it) else {} for name, it in found.items()}


def describe(public):
    if not inspect.isclass(public):
        return {"arguments": arguments(public)}
    made_by_users = not issubclass(public, pf.Result | pf.BatchResult | pf.Status | pf.Table)
    return {"arguments": arguments(public) if made_by_users else {}, "members": members(public)}


def flags(command):
    """The name of a positional argument is not seen from outside, so it is left out."""
    return {
        flag: {
            "values": 0 if getattr(each, "is_flag", False) else each.nargs,
            "choices": dict.fromkeys(getattr(each.type, "choices", ()), True),
        }
        for each in command.params
        if isinstance(each, click.Option)
        for flag in (*each.opts, *each.secondary_opts)
    }


def surface():
    t = np.arange(12.0)
    result = pf.fit(t, np.exp(-t / 3) + 0.01 * np.sin(t * t))
    handed_out = {
        "component": result.components[0],
        "candidate": result.candidates[0],
        "bootstrap": result.bootstrap(5),
        "derived": result.derive("k1"),
    }
    context = click.Context(_cli._peelfit)
    return {
        "names": {name: describe(getattr(pf, name)) for name in pf.__all__},
        "counting": {name: describe(getattr(pf.counting, name)) for name in pf.counting.__all__},
        "handed out": {name: members(type(each)) for name, each in handed_out.items()},
        "commands": {
            name: flags(_cli._peelfit.get_command(context, name)) for name in _cli.COMMANDS
        },
        "exit statuses": {each.name: each.value for each in Status},
        "curve statuses": {each.name: each.value for each in pf.Status},
        "routes": dict.fromkeys(ROUTES, True),
    }


def record(target):
    def save(name, content):
        (target / f"{name}.json").write_text(json.dumps(content) + "\n", encoding="utf-8")

    save("surface", surface())
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        prepare_inputs(Path())
        save("results", {name: run(line) for name, line in RESULTS.items()})
        run("counting y90.toml --to-toml saved.toml")
        write_maps()
        shutil.make_archive("maps.zarr", "zip", "maps.zarr")
        for name in ("saved.toml", *MAP_FILES):
            shutil.copy(name.replace(".zarr", ".zarr.zip"), target)


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
