"""Write the pages that must not go stale, and take the site's menu from the home page.

The Python pages come from the docstrings, the commands' from their options, and the index of
warnings from the list in warnings.md. All go to docs/generated, which is not under version control.
"""

import inspect
import re
import shutil
from pathlib import Path

import click

import peelfit
from peelfit._cli import COMMANDS, _peelfit

DOCS = Path(__file__).parents[1]
GENERATED = DOCS / "generated"
_WARNING_ROW = re.compile(r"^\| `([a-z-]+)` \|", re.MULTILINE)


def _title(text):
    return f"{text}\n{'=' * len(text)}\n\n"


def _plain(text):
    """Help text, with nothing in it left to be taken for markup."""
    return re.sub(r"([\\*`|_])", r"\\\1", " ".join(text.split()))


def _contents(title, pages):
    return _title(title) + ".. toctree::\n\n" + "".join(f"   {page}\n" for page in pages)


def python_pages():
    pages = {}
    for module in (peelfit, peelfit.counting):
        for name in sorted(module.__all__, key=lambda name: (name[0].isupper(), name)):
            path, value = f"{module.__name__}.{name}", getattr(module, name)
            body = f".. autofunction:: {path}\n"
            if inspect.isclass(value):
                # Results are returned and never built by hand, so their arguments are not shown.
                arguments = "" if "Parameters\n" in value.__doc__ else "()"
                body = f".. autoclass:: {path}{arguments}\n   :members:\n"
                if not issubclass(value, Exception | int):
                    body += "   :inherited-members:\n"
            pages[f"python/{path}"] = _title(path.removeprefix("peelfit.")) + body
    return {"python": _contents("Every Python name", pages), **pages}


def command_page(name):
    command = _peelfit.get_command(click.Context(_peelfit), name)
    context = click.Context(command, info_name=f"peelfit {name}")
    parts = [_title(f"peelfit {name}"), f"::\n\n   {command.get_usage(context)}\n\n"]
    for paragraph in inspect.cleandoc(command.help).split("\n\n"):
        if paragraph.startswith("\b"):  # Click's mark for lines that are kept as they are
            lines = paragraph.splitlines()[1:]
            parts.append("::\n\n" + "".join(f"   {line}\n" for line in lines) + "\n")
        else:
            parts.append(f"{_plain(paragraph)}\n\n")
    for parameter in command.get_params(context):
        if isinstance(parameter, click.Option) and (record := parameter.get_help_record(context)):
            parts.append(f"``{record[0]}``\n   {_plain(record[1])}\n\n")
    return "".join(parts)


def command_pages():
    pages = {f"commands/{name}": command_page(name) for name in COMMANDS}
    return {"commands": _contents("Every command and option", pages), **pages}


def warning_index():
    places = {}
    for section in (DOCS / "warnings.md").read_text(encoding="utf-8").split("\n## ")[1:]:
        heading = section.partition("\n")[0]
        anchor = re.sub(r"\W+", "-", heading.lower()).strip("-")
        for code in _WARNING_ROW.findall(section):
            places.setdefault(code, []).append(f"`{heading} <../warnings.html#{anchor}>`__")
    rows = [f"- ``{code}``: {', '.join(links)}\n" for code, links in sorted(places.items())]
    return {"warning-codes": _title("Warning codes, A to Z") + "".join(rows)}


def _write_pages(app):
    shutil.rmtree(GENERATED, ignore_errors=True)
    for name, text in (python_pages() | command_pages() | warning_index()).items():
        path = GENERATED / f"{name}.rst"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")


def _add_menu(app, name, source):
    """Each section of the home page becomes a group of the menu, with the pages that it lists."""
    if name != "index":
        return
    for section in source[0].split("\n## ")[1:]:
        heading = section.partition("\n")[0]
        pages = re.findall(r"\]\(([\w/-]+)\.md\)", section)
        if heading == "Reference":
            pages += ["generated/python", "generated/commands", "generated/warning-codes"]
        source[0] += "\n".join(
            ["\n```{toctree}", ":hidden:", f":caption: {heading}", *pages, "```"]
        )


def setup(app):
    app.connect("builder-inited", _write_pages)
    app.connect("source-read", _add_menu)
