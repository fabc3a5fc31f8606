"""Telling a column's unit from its name, and the lengths of the units of time."""

import re

# The length of each unit of time in seconds. A year is Julian, as half-lives are stated.
SECONDS = {
    spelling: seconds
    for spellings, seconds in {
        "fs femtosecond femtoseconds": 1e-15,
        "ps psec picosecond picoseconds": 1e-12,
        "ns nsec nanosecond nanoseconds": 1e-9,
        "us µs \u03bcs usec µsec \u03bcsec microsecond microseconds": 1e-6,
        "ms msec millisecond milliseconds": 1e-3,
        "s sec secs second seconds": 1.0,
        "min mins minute minutes": 60.0,
        "h hr hrs hour hours": 3600.0,
        "d day days": 86400.0,
        "week weeks": 7 * 86400.0,
        "a y yr yrs year years": 365.25 * 86400,
    }.items()
    for spelling in spellings.split()
}
_TIME = (
    r"[fpnuµμm]?s|[nuµμm]?secs?|(?:nano|micro|milli)?seconds?|mins?|minutes?|h|hrs?|hours?"
    r"|d|days?|weeks?|yrs?|years?"
)
_PREFIXED = r"[fpnuµμmcdkMG]?(?:V|A|W|Hz|Pa|Bq|Ci|Gy|Sv|eV|mol|M|g|m|[lL]|bar|Ohm|Ω)"
_OTHER = (
    r"°\s?[CF]|[Dd]eg\s?[CF]|K|%|pp[mb]|cp[sm]|dpm|[Cc]ounts?|cts|a\.?\s?u\.?|arb\.?(?: units?)?"
    r"|R[FL]U|OD|dB|[Vv]olts?|Sec(?:ond)?s?|Minutes?|Hours?|Days?"
)
_SIMPLE = rf"(?:{_TIME}|{_PREFIXED}|{_OTHER})(?:(?:\^-?|-)\d|(?<=m)[23]|[²³]|⁻¹)?"
_UNIT = re.compile(rf"(?:1/)?{_SIMPLE}(?:[/*· ]{_SIMPLE}){{0,3}}|h?h:mm(?::ss)?|mm:ss")
_TIME_NAME = re.compile(
    r"(?i:time|zeit|temps|tiempo|tempo|elapsed|delay|date|datum)"
    rf"|^(?:[tTxX]|tau|(?i:age|start)|{_TIME}|(?i:seconds?|minutes?|hours?|days?|years?))(?![^\W_])"
)
_BRACKETED = re.compile(r"(.*?)(\s*)(?:\(([^()]*(?:\([^()]*\)[^()]*)?)\)|\[([^][]*)\])")


def is_unit(text: str) -> bool:
    return _UNIT.fullmatch(text) is not None


def is_time_name(name: str) -> bool:
    return _TIME_NAME.search(name) is not None


def is_time_unit(text: str) -> bool:
    return re.fullmatch(_TIME, text if len(text) < 3 else text.lower()) is not None


def seconds_per(unit: str) -> float | None:
    """The length of a unit of time, in any case of letters. None for any other unit."""
    return None if unit == "Ms" else SECONDS.get(unit.lower())  # mega is not milli


def bare_unit(cell: str) -> str:
    """A cell from a row of units, without its brackets."""
    unit = cell[1:-1].strip() if cell[:1] + cell[-1:] in ("()", "[]") else cell
    return "" if unit in ("-", "--", "1", "TS", "RN") else unit  # Campbell's stamp and record


def split_heading(heading: str) -> tuple[str, str]:
    """The name and the unit in `t (s)`, `t [s]`, `t / ms`, `time_s` and the like."""
    if len(heading) > 200:
        return heading, ""
    if match := _BRACKETED.fullmatch(heading):
        name, space, round_, square = match.groups()
        unit = (square or round_ or "").strip()
        if name and (space or square or is_unit(unit)):  # not u(y) or ln(I)
            return name, unit
        return heading, ""
    name, slash, unit = heading.partition(" / ")
    if slash:
        return name, unit
    for joint in re.finditer(r"\s*/\s*|,\s*| in |[_. ]", heading):
        name, unit = heading[: joint.start()], heading[joint.end() :]
        if name.endswith((" of", " per", "_per")):
            continue
        unit = unit.replace("_per_", "/").replace("_", "/")
        if is_time_name(name) and re.fullmatch(_TIME, unit.lower()):
            return name, unit.lower()
        if name and is_unit(unit) and (joint[0] not in "_. " or _is_sure_suffix(name, unit)):
            return name, unit
    return heading, ""


def _is_sure_suffix(name: str, unit: str) -> bool:
    """Tell time_min from y_min, and U_mV from channel_A or gross_counts."""
    if re.fullmatch(_TIME, unit):
        return is_time_name(name) or re.fullmatch(r"[fpnuµμm]?s|sec", unit) is not None
    return (len(unit) > 1 or unit in "VK%") and not unit.lower().startswith("count")
