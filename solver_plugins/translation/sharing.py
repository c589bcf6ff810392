"""Which variables of a model's blocks are one and the same, and their bounds and start."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from math import inf, isclose
from typing import Any, NamedTuple

from pyomo.core.base.block import BlockData
from pyomo.core.base.var import Var, VarData

from pyomo_ipmx.errors import ModelError
from pyomo_ipmx.text import printable

from .contents import Contents, contents_of

_SAME_VALUE = 1e-12  # relative: two ways to work out one number


class Block(NamedTuple):
    name: Any
    contents: Contents
    shared: dict[Hashable, Any]
    weight: float | None  # of its objective: a scenario's probability, or None for an equal share
    lengths: dict[str, int]  # of a scenario's lists of variables, which are joined by position

    @property
    def label(self) -> str:
        return label_of(self.name)


def label_of(name: Any) -> str:
    return f"block {printable(str(name))}"


def built(build: Callable[[Any], Any], name: Any, shared: Callable[[Any], Mapping[Any, Any]] | None) -> Block:
    step = "build"
    try:
        model = build(name)
        if not (isinstance(model, BlockData) and model.is_constructed()):
            raise ModelError(f"build must return a constructed Pyomo model, not {type(model).__name__}")
        contents, step = contents_of(model), "shared"
        if len(contents.objectives) > 1:
            raise ModelError(f"it has {len(contents.objectives)} active objectives, and may have only one")
        variables, weight = (shared(model), 1.0) if shared else _of_scenario(model)
        return Block(name, contents, _checked(variables), weight, {} if shared else _lengths(model))
    except ModelError as error:
        raise ModelError(f"{label_of(name)}: {error}") from error.__cause__
    except (Exception, SystemExit) as error:
        raise ModelError(f"{label_of(name)}: {step} raised {type(error).__name__}: {error}") from error


def _of_scenario(model: Any) -> tuple[dict[Any, Any], float | None]:
    """By mpi-sppy's convention, as in its extensive form."""
    if not hasattr(model, "_mpisppy_node_list"):
        raise ModelError("it has no scenario nodes of mpi-sppy, so `shared` must say which variables it shares")
    variables: dict[Any, Any] = {}
    for node in model._mpisppy_node_list:
        surrogates = getattr(node, "surrogate_vardatas", ())
        variables |= {(node.name, k): v for k, v in enumerate(node.nonant_vardata_list) if v not in surrogates}
        further = getattr(node, "nonant_ef_suppl_vardata_list", ())
        variables |= {(node.name, "suppl", k): v for k, v in enumerate(further)}
    probability = getattr(model, "_mpisppy_probability", None)
    if probability in (None, "uniform"):
        return variables, None
    if not 0 <= float(probability) < inf:
        raise ModelError(f"its probability is {probability}")
    return variables, float(probability)


def _lengths(model: Any) -> dict[str, int]:
    return {
        f"{kind} at the node {printable(str(node.name))}": len(getattr(node, attribute, ()))
        for node in model._mpisppy_node_list
        for kind, attribute in (
            ("variables", "nonant_vardata_list"),
            ("further variables", "nonant_ef_suppl_vardata_list"),
        )
    }


def _checked(given: Any) -> dict[Hashable, Any]:
    """An indexed variable stands for its members, under the keys (key, index)."""
    if not callable(getattr(given, "items", None)):
        raise ModelError(f"shared must return a mapping from keys to variables, not {type(given).__name__}")
    variables = {}
    for key, variable in given.items():
        if isinstance(variable, VarData):
            variables[key] = variable
        elif isinstance(variable, Var):
            variables.update(((key, index), member) for index, member in variable.items())
        else:
            raise ModelError(f"the shared key {key!r} has {type(variable).__name__}, which is no variable")
    try:
        is_portable = pickle.loads(pickle.dumps(set(variables))) == variables.keys()
    except (pickle.PickleError, TypeError, AttributeError):
        is_portable = False
    if not is_portable:
        raise ModelError("a shared key must mean the same in every process, as numbers, strings and their tuples do")
    return variables


class Claim(NamedTuple):
    """What some blocks say of one shared variable. Each value comes with the block that gave it."""

    key: Hashable
    lower: tuple[float, str]
    upper: tuple[float, str]
    start: float | None
    fixed: tuple[float, str] | None

    @staticmethod
    def of(key: Hashable, variable: Any, block: str) -> Claim:
        (lower, upper), value = variable.bounds, variable.value
        lower, upper = -inf if lower is None else lower, inf if upper is None else upper
        if not variable.fixed:
            return Claim(key, (lower, block), (upper, block), value, None)
        if value is None:
            raise ModelError(f"{block}: {variable.name} is fixed, and has no value")
        return Claim(key, (max(lower, value), block), (min(upper, value), block), value, (value, block))

    def joined(self, other: Claim) -> Claim:
        if self.fixed and other.fixed and not isclose(self.fixed[0], other.fixed[0], rel_tol=_SAME_VALUE):
            values = " and ".join(f"at {value!r} in {block}" for value, block in (self.fixed, other.fixed))
            raise ModelError(f"the shared variable {self.key!r} is fixed {values}")
        return Claim(
            self.key,
            other.lower if other.lower[0] > self.lower[0] else self.lower,
            other.upper if other.upper[0] < self.upper[0] else self.upper,
            other.start if self.start is None else self.start,
            self.fixed or other.fixed,
        )

    @property
    def name(self) -> str:
        name = f"shared[{self.key!r}]"
        is_crossed = self.lower[0] > self.upper[0]
        return f"{name}, bounded below in {self.lower[1]} and above in {self.upper[1]}" if is_crossed else name

    @property
    def value(self) -> float:
        """For a variable that no function uses."""
        return min(max(self.start or 0.0, self.lower[0]), self.upper[0])


class Summary(NamedTuple):
    """Of some blocks, or of all. `numbers` gives each key's place in `claims`; one variable may have several keys."""

    numbers: dict[Hashable, int]
    claims: list[Claim]
    senses: dict[int, str]  # with a block that has it
    weight: float  # of the blocks that have one
    n_unweighted: int
    lengths: dict[str, tuple[int, str]]  # as a block's, with one that has it


def summary_of(block: Block) -> Summary:
    numbers: dict[int, int] = {}
    claims: list[Claim] = []
    for key, variable in block.shared.items():
        if numbers.setdefault(id(variable), len(claims)) == len(claims):
            claims.append(Claim.of(key, variable, block.label))
    senses = {int(objective.sense): block.label for objective in block.contents.objectives}
    keys = {key: numbers[id(variable)] for key, variable in block.shared.items()}
    lengths = {what: (length, block.label) for what, length in block.lengths.items()}
    return Summary(keys, claims, senses, block.weight or 0.0, block.weight is None, lengths)


def joined(summaries: Iterable[Summary]) -> Summary:
    numbers: dict[Hashable, int] = {}
    claims: list[Claim] = []
    parent: list[int] = []  # a forest of the claims that speak of one variable
    senses: dict[int, str] = {}
    lengths: dict[str, tuple[int, str]] = {}
    weight, n_unweighted = 0.0, 0

    def root(k: int) -> int:
        while parent[k] != k:
            parent[k] = k = parent[parent[k]]
        return k

    for summary in summaries:
        for what, own in summary.lengths.items():
            if (other := lengths.setdefault(what, own))[0] != own[0]:
                raise ModelError(f"the number of {what} is {other[0]} in {other[1]}, but {own[0]} in {own[1]}")
        first = len(claims)
        claims += summary.claims
        parent += range(first, len(claims))
        for key, k in summary.numbers.items():
            a, b = sorted((root(numbers.setdefault(key, first + k)), root(first + k)))
            if a != b:
                parent[b], claims[a] = a, claims[a].joined(claims[b])
        senses = summary.senses | senses
        weight, n_unweighted = weight + summary.weight, n_unweighted + summary.n_unweighted
    if len(senses) > 1:
        raise ModelError(f"the objectives must have one sense, but {senses[1]} minimises and {senses[-1]} maximises")
    place = {k: i for i, k in enumerate(k for k in range(len(claims)) if parent[k] == k)}
    numbers = {key: place[root(k)] for key, k in numbers.items()}
    return Summary(numbers, [claims[k] for k in place], senses, weight, n_unweighted, lengths)


def weights_of(blocks: Sequence[Block], whole: Summary, n_blocks: int) -> list[float]:
    """Scenarios' probabilities, scaled to add up to 1."""
    if not (total := whole.weight + whole.n_unweighted / n_blocks):
        raise ModelError("every scenario has the probability 0")
    return [(1 / n_blocks if block.weight is None else block.weight) / total for block in blocks]
