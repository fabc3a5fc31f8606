"""The fields of the page that set the options of a fit, made from their table."""

from html import escape

from peelfit._options import CONTROLS, OPTIONS

_PLACE = "<!-- the options of the fit -->"


def with_controls(page: str) -> str:
    return page.replace(_PLACE, "\n".join(map(_field, CONTROLS)))


def _field(keyword: str) -> str:
    control = CONTROLS[keyword]
    entries = "".join(
        f'<option value="{escape(key)}">{escape(label)}</option>'
        for key, (label, _) in control.entries.items()
    )
    return (
        f'<label title="{escape(OPTIONS[keyword].help)}">{escape(control.label)}'
        f'<select name="{control.name}" data-fitting>{entries}</select></label>'
    )
