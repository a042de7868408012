"""Treatment scenarios by name, such as uncomplicated_sam=0.8+targeted_mam."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from wasting.errors import InputError, suggestion
from wasting.jobs import kinds
from wasting.kernels.treatment.definitions import Scenario, has_complicated_sam


class Part(NamedTuple):
    """A treatment, and the rule that comes with it."""

    treatment: str
    targeted: bool = False
    hand_over: bool = False


BASELINE = Scenario("baseline", mam=None, sam=None, complicated_sam=None)
BUILT_IN = {"baseline": BASELINE, "zero_coverage": Scenario("zero_coverage")}
PARTS = {
    "uncomplicated_sam": Part("sam"),
    "complicated_sam_stabilization": Part("complicated_sam"),
    "complicated_sam_recovery": Part("complicated_sam", hand_over=True),
    "targeted_mam": Part("mam", targeted=True),
    "universal_mam": Part("mam"),
}
MAX_SCENARIOS = 64


def parse_scenarios(
    in_file: object, chosen: Sequence[str], parameters: Collection[str]
) -> tuple[Scenario, ...]:
    """Those that are chosen, or else the file's, or else the defaults. The baseline comes first.

    The file has a list of names, a table of them, or None. A chosen name may be one in its table.
    """
    given = in_file
    if chosen:
        defined = in_file if isinstance(in_file, Mapping) else {}
        given = {name: defined.get(name, name) for name in chosen}
    elif given is None:
        given = _defaults(parameters)
    elif isinstance(given, list | tuple) and all(isinstance(name, str) for name in given):
        given = {name: name for name in given}
    if not isinstance(given, Mapping) or len(given) > MAX_SCENARIOS:
        raise InputError(
            f"scenarios: expected a list of names, or a table of them, and at most {MAX_SCENARIOS}."
        )
    scenarios = {"baseline": BASELINE}
    for name, written in given.items():
        scenarios[name] = _scenario(name, written)
    if scenarios["baseline"] != BASELINE:
        raise InputError("The scenario baseline is built in. Choose another name.")
    return tuple(scenarios.values())


def _defaults(parameters: Collection[str]) -> dict[str, str]:
    """No coverage, each part that the parameters allow, and everything."""
    parts = ["uncomplicated_sam"]
    if has_complicated_sam(parameters):
        parts += ["complicated_sam_stabilization", "complicated_sam_recovery"]
    if "low_waz_share" in parameters:
        parts.append("targeted_mam")
    parts.append("universal_mam")
    narrower = ("complicated_sam_stabilization", "targeted_mam")
    everything = "+".join(part for part in parts if part not in narrower)
    return {name: name for name in ("zero_coverage", *parts)} | {"everything": everything}


def _scenario(name: str, written: object) -> Scenario:
    if isinstance(written, str) and written in BUILT_IN:
        return BUILT_IN[written]._replace(name=name)
    if name in BUILT_IN:
        raise InputError(f"The scenario {name} is built in. Choose another name.")
    parts: list[Part] = []
    coverages: dict[str, float] = {}
    stated = []
    for part_name, level in _levels(name, written):
        if part_name not in PARTS:
            raise InputError(
                f"Scenario {name}: {part_name} is none of "
                f"{', '.join(PARTS)}.{suggestion(part_name, [*PARTS, *BUILT_IN])}"
            )
        part = PARTS[part_name]
        if part.treatment in coverages:
            raise InputError(
                f"Scenario {name} names two ways to treat {part.treatment}. Choose one."
            )
        try:
            coverages[part.treatment] = 1.0 if level is True else kinds.Share().parse(level)
        except ValueError as error:
            raise InputError(
                f"Scenario {name}: the coverage of {part_name} is {level!r}, expected {error}."
            ) from None
        parts.append(part)
        if level is not True:
            stated.append(part.treatment)
    return Scenario(
        name,
        **coverages,
        targeted=any(part.targeted for part in parts),
        hand_over=any(part.hand_over for part in parts),
        stated=tuple(stated),
    )


def _levels(name: str, written: object) -> list[tuple[str, object]]:
    """Each part's name and its coverage as written. With none written it is True, for full."""
    parts = written.split("+") if isinstance(written, str) else written
    if isinstance(parts, list) and all(isinstance(part, str) for part in parts):
        split = (part.partition("=") for part in parts)
        return [(part.strip(), level or True) for part, _, level in split]
    if isinstance(parts, Mapping):
        return [(part, level) for part, level in parts.items() if level is not False]
    raise InputError(
        f'Scenario {name}: expected text such as "uncomplicated_sam=0.8+targeted_mam".'
    )
