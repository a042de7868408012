"""What a sweep runs at its points: a model, and formulas of its inputs and outputs."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from wasting.kernels import expressions

if TYPE_CHECKING:
    from wasting.engine import Engine

Array: TypeAlias = Any  # of JAX or of NumPy
Values: TypeAlias = Mapping[str, Array]  # by name, each a vector over some points


class Answers(NamedTuple):
    outputs: Values
    failure: Array = 0  # 0 where a point has results, and otherwise its cause, counted from 1

    @classmethod
    def unless(cls, outputs: Values, failed: Iterable[Array]) -> "Answers":
        """From a mask for each cause in turn. The first that holds at a point is its cause."""
        failure: Array = 0
        for code, mask in reversed(list(enumerate(failed, 1))):
            failure = mask.__array_namespace__().where(mask, code, failure)
        return cls(outputs, failure)


@dataclass(frozen=True)
class Fixed:
    """A function with its static arguments. Equal ones share their compiled code."""

    function: Callable[..., Answers]
    arguments: tuple[tuple[str, Hashable], ...]

    def __call__(self, values: Values, data: Any) -> Answers:
        return self.function(values, data, **dict(self.arguments))


def fixed(function: Callable[..., Answers], **arguments: Hashable) -> Fixed:
    return Fixed(function, tuple(arguments.items()))


@dataclass(frozen=True)
class DeviceModel:
    """`function(values, data)` is traced by JAX. It must be hashable, and it must pickle."""

    function: Callable[[Values, Any], Answers]
    data: Any  # arrays that all points share
    causes: Sequence[str]
    point_bytes: int  # its working memory for one point
    # On a CPU: how many points it takes at a time, and whether as one function (`engine.blocks`).
    block: int = 1024
    one_function: bool = False


def block_for(numbers_in_a_point: int) -> int:
    """A block whose arrays stay in the processor's cache."""
    return min(max(2**15 >> numbers_in_a_point.bit_length(), 8), 1024)


class HostModel(NamedTuple):
    """A model whose steps depend on its values, so that Python has to lead them."""

    function: Callable[["Engine", Values], tuple[Answers, Sequence[str]]]  # with the causes


class Ratio(NamedTuple):
    """The parts of an output that is a cost for each unit of effect, or infinite with no effect."""

    cost: str
    effect: str


class Formula(NamedTuple):
    name: str
    expression: str  # in x0, x1 and so on, because a name such as sam->mam is not valid there
    uses: tuple[str, ...]  # what those stand for
    bounds: tuple[float, float] = (-math.inf, math.inf)  # of an input of the model

    def at(self, known: Values, like: Array) -> Array:
        """NaN wherever something that it uses is NaN, even in a comparison."""
        xp = like.__array_namespace__()
        columns = {f"x{place}": known[name] for place, name in enumerate(self.uses)}
        value = xp.broadcast_to(expressions.evaluate(self.expression, columns, like), like.shape)
        for column in columns.values():
            value = xp.where(xp.isnan(column), math.nan, value)
        return value


class Recipe(NamedTuple):
    """How a point's results follow from its parameters."""

    takes: tuple[str, ...]  # the parameters and formulas that are the model's inputs
    gives: tuple[str, ...]  # the model's outputs
    before: tuple[Formula, ...] = ()  # of the parameters alone
    after: tuple[Formula, ...] = ()

    @property
    def outputs(self) -> tuple[str, ...]:
        return (*self.gives, *(formula.name for formula in self.before + self.after))

    @property
    def _bounded(self) -> list[Formula]:
        return [formula for formula in self.before if math.isfinite(formula.bounds[0])]

    def causes(self, of_model: Sequence[str]) -> list[str]:
        own = [
            "the derived {} is not from {:g} to {:g}".format(formula.name, *formula.bounds)
            for formula in self._bounded
        ]
        return [*own, *of_model]

    def results(self, values: Values, model: Callable[[Values], Answers]) -> Answers:
        """Every output, which is NaN at a point that fails."""
        known, like = dict(values), next(iter(values.values()))
        xp = like.__array_namespace__()
        for formula in self.before:
            known[formula.name] = formula.at(known, like)
        inputs, outside = {name: known[name] for name in self.takes}, []
        for formula in self._bounded:
            value, (least, most) = known[formula.name], formula.bounds
            outside.append(~((value >= least) & (value <= most) & xp.isfinite(value)))
            inputs[formula.name] = xp.where(outside[-1], least, value)
        answers = model(inputs)
        own = Answers.unless({}, outside).failure
        of_model = xp.where(answers.failure > 0, answers.failure + len(outside), 0)
        failure = xp.broadcast_to(xp.where(own > 0, own, of_model), like.shape).astype(xp.int32)
        known |= {name: answers.outputs[name] for name in self.gives}
        for formula in self.after:
            known[formula.name] = formula.at(known, like)
        outputs = {name: xp.where(failure == 0, known[name], math.nan) for name in self.outputs}
        return Answers(outputs, failure)
