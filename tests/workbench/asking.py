"""Tables to open, and what the server answers about them."""

import json


def as_csv(**columns):
    rows = (",".join(map(str, row)) for row in zip(*columns.values(), strict=True))
    return "\n".join([",".join(columns), *rows])


def shown_values(client):
    content = json.loads(client.ask("fit-download", kind="json"))
    return [each["values"] for each in content.get("groups", {"": content}).values()]


def controls(view):
    return {each["id"]: each for part in view["controls"].values() for each in part}
