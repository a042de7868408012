"""What a compiled GPU program asks of the card, read from XLA's text of it."""

import re
from collections import Counter
from typing import NamedTuple

_COMPUTATION = re.compile(r"^(ENTRY )?%(\S+) [^\n]*\{\n(.*?)^\}", re.MULTILINE | re.DOTALL)
_INSTRUCTION = re.compile(r"^ +(?:ROOT )?%\S+ = (.*?) ([a-z][a-z-]*)\((.*)$", re.MULTILINE)
_CALLED = re.compile(r"(?:calls|to_apply|body|condition)=%([\w.-]+)")
_LAUNCHED = {"fusion", "custom-call", "copy", "sort"}


class Program(NamedTuple):
    # Of one call. A loop of unknown length counts for one turn, and a branch for its longest side.
    launches: int
    open_loops: int  # of unknown length: the host decides on each turn
    branches: int  # the host decides on these too
    float_scatter_adds: int  # atomic, so the order of the sum may differ between runs


def read_program(text: str) -> Program:
    found = _COMPUTATION.findall(text)
    bodies = {name: _INSTRUCTION.findall(body) for _, name, body in found}

    def launches(name: str) -> int:
        total = 0
        for _, operation, rest in bodies[name]:
            if operation == "while":
                known = re.search(r'"known_trip_count":\{"n":"(\d+)"', rest)
                if known:
                    total += int(known[1]) * launches(re.search(r"body=%([\w.-]+)", rest)[1])
                else:
                    total += sum(map(launches, _CALLED.findall(rest)))
            elif operation == "conditional":
                sides = "".join(re.findall(r"_computations?=(\{.*?\}|\S+)", rest))
                total += max(map(launches, re.findall(r"%([\w.-]+)", sides)))
            elif operation in ("call", "async-start"):
                total += sum(map(launches, _CALLED.findall(rest)))
            else:
                total += operation in _LAUNCHED
        return total

    counts = Counter()
    for kind, operation, rest in (line for body in bodies.values() for line in body):
        if operation == "while" and "known_trip_count" not in rest:
            counts["open loops"] += 1
        elif operation == "conditional":
            counts["branches"] += 1
        elif operation == "scatter" and re.search(r"\bb?f\d+\[", kind):
            adds = any(step == "add" for _, step, _ in bodies[_CALLED.search(rest)[1]])
            counts["scatter-adds"] += adds and "unique_indices=true" not in rest
    entry = next(name for is_entry, name, _ in found if is_entry)
    return Program(
        launches(entry), counts["open loops"], counts["branches"], counts["scatter-adds"]
    )
