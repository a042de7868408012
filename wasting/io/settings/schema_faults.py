"""Where a settings file does not fit its schema, in our own words and not the validator's."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, get_args

import pydantic

from wasting.counts import counted
from wasting.errors import InputError, Where, refusal, suggestion, text_of
from wasting.messages import with_stop

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

Steps = Sequence[int | str]  # from the top of the file to a value
_UNKNOWN_KEY = "extra_forbidden"
# By the validator's type of fault. The fields are from its context.
_EXPECTED = {
    "bool_type": "true or false",
    "int_type": "a whole number",
    "float_type": "a number",
    "finite_number": "a finite number",
    "string_type": "text in quotes",
    "list_type": "a list in square brackets",
    "dict_type": "a table of keys",
    "model_type": "a table of keys",
    "literal_error": "{expected}",
    "greater_than": "a number above {gt:,.16g}",
    "greater_than_equal": "{ge:,.16g} or more",
    "less_than": "a number below {lt:,.16g}",
    "less_than_equal": "at most {le:,.16g}",
    "string_too_long": "at most {max_length} characters",
    "string_pattern_mismatch": "a name of small letters, digits and _, which starts with a letter",
}


def _key(steps: Steps) -> str:
    named = (step for step in steps if step != "[key]")
    return "".join(f"[{x + 1}]" if isinstance(x, int) else f".{x}" for x in named).lstrip(".")


def _sections_in(annotation: object) -> Iterator[type[pydantic.BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, pydantic.BaseModel):
        yield annotation
    for part in get_args(annotation):
        yield from _sections_in(part)


def _keys_under(schema: type[pydantic.BaseModel], steps: Steps) -> list[str]:
    for step in steps:
        if isinstance(step, str) and step in schema.model_fields:
            schema = next(_sections_in(schema.model_fields[step].annotation), schema)
    return list(schema.model_fields)


def _cause(fault: "ErrorDetails") -> str:
    context, given = fault.get("ctx", {}), fault["input"]
    match fault["type"]:
        case "missing":
            return "this is missing."
        case "value_error":
            return with_stop(text_of(context["error"]))
        case "too_long":
            return f"it has {len(given):,} entries, and the limit is {context['max_length']:,}."
        case "too_short":
            entries = counted(len(given), "entry")
            return f"it has {entries}, and needs at least {context['min_length']:,}."
    expected = _EXPECTED.get(fault["type"], "another kind of value").format(**context)
    return f"found {repr(given)[:40]}, expected {expected}."


def refusal_of(
    file: str, schema: type[pydantic.BaseModel], error: pydantic.ValidationError
) -> InputError:
    """Unknown keys come first, since a key that is missing is often one of them, misspelled."""
    faults = []
    for fault in sorted(error.errors(), key=lambda fault: fault["type"] != _UNKNOWN_KEY):
        if fault["type"] == _UNKNOWN_KEY:
            *section, key = fault["loc"]
            known = _keys_under(schema, section)
            hint = suggestion(str(key), known) or f" Expected {', '.join(known)}."
            cause, steps = f"there is no key {key}.{hint}", section
        else:
            cause, steps = _cause(fault), list(fault["loc"])
        faults.append(InputError(cause, place=Where(file, key=_key(steps))))
    return refusal(faults)
