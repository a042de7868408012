"""The treatment example, with changes."""

import tomllib

from wasting import published


def example(*, without=(), **changes):
    file = tomllib.loads(published.text("treatment.toml"))
    parameters = file["parameters"] | changes.pop("parameters", {})
    return (
        file
        | changes
        | {"parameters": {k: v for k, v in parameters.items() if not k.startswith(without)}}
    )
