"""Treatment scenarios by name, such as uncomplicated_sam=0.8+targeted_mam."""

from collections.abc import Collection, Mapping
from typing import Any

from wasting.errors import InputError, suggestion
from wasting.fit.treatment.rates import Scenario
from wasting.jobs import kinds

BASELINE = Scenario("baseline", None, None, None)
WHOLE = {"baseline": BASELINE, "zero_coverage": Scenario("zero_coverage")}
# Each part's treatment, and the rule that comes with it.
PARTS: dict[str, tuple[str, dict[str, Any]]] = {
    "uncomplicated_sam": ("sam", {}),
    "complicated_sam_stabilization": ("complicated_sam", {}),
    "complicated_sam_recovery": ("complicated_sam", {"hand_over": True}),
    "targeted_mam": ("mam", {"targeted": True}),
    "universal_mam": ("mam", {}),
}
MAX_SCENARIOS = 64


def _scenario(name: str, written: Any) -> Scenario:
    if isinstance(written, str) and written in WHOLE:
        return WHOLE[written]._replace(name=name)
    if name in WHOLE:
        raise InputError(f"The scenario {name} is built in. Choose another name.")
    parts = written.split("+") if isinstance(written, str) else written
    if isinstance(parts, list) and all(isinstance(part, str) for part in parts):
        levels = [(part.partition("=")[0].strip(), part.partition("=")[2] or 1) for part in parts]
    elif isinstance(parts, Mapping):
        levels = [
            (part, 1 if level is True else level)
            for part, level in parts.items()
            if level is not False
        ]
    else:
        raise InputError(
            f'Scenario {name}: expected text such as "uncomplicated_sam=0.8+targeted_mam".'
        )
    fields: dict[str, Any] = {}
    for part, level in levels:
        if part not in PARTS:
            raise InputError(
                f"Scenario {name}: {part} is none of "
                f"{', '.join(PARTS)}.{suggestion(part, [*PARTS, *WHOLE])}"
            )
        treatment, rule = PARTS[part]
        if treatment in fields:
            raise InputError(f"Scenario {name} names two ways to treat {treatment}. Choose one.")
        try:
            fields |= {treatment: kinds.Share().parse(level), **rule}
        except ValueError as error:
            raise InputError(
                f"Scenario {name}: the coverage of {part} is {level!r}, expected {error}."
            ) from None
    return Scenario(name, **fields)


def parse(given: Any, parameters: Collection[str]) -> list[Scenario]:
    """The baseline comes first. By default: no coverage, each possible part, and everything."""
    if given is None:
        parts = ["uncomplicated_sam", "universal_mam"]
        parts[1:1] = ["targeted_mam"] * ("low_waz_share" in parameters)
        parts[1:1] = list(PARTS)[1:3] * ("inc_rate_complicated_sam" in parameters)
        everything = "+".join(
            p for p in parts if p not in ("complicated_sam_stabilization", "targeted_mam")
        )
        given = {name: name for name in ("zero_coverage", *parts)} | {"everything": everything}
    elif isinstance(given, list | tuple) and all(isinstance(name, str) for name in given):
        given = {name: name for name in given}
    if not isinstance(given, Mapping) or len(given) > MAX_SCENARIOS:
        raise InputError(
            f"scenarios: expected a list of names, or a table of them, and at most {MAX_SCENARIOS}."
        )
    found = {name: _scenario(name, written) for name, written in given.items()}
    if found.get("baseline", BASELINE) != BASELINE:
        raise InputError("The scenario baseline is built in. Choose another name.")
    return list(({"baseline": BASELINE} | found).values())
