"""The state of a search as JSON text. optimize-ga(1) describes it, and every release reads all earlier formats."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from typing import Any

from alignsmith.errors import InputError
from alignsmith.training.search import Individual, Problem, State, Step, Values
from alignsmith.training.spaces import Point

FORMAT = 1
"""The version of the checkpoints that this release writes."""

# The value of "kind", which tells a checkpoint from other JSON.
_KIND = "optimize-ga checkpoint"

Settings = Mapping[str, str]
"""All that the course of a run depends on."""


def format_checkpoint(settings: Settings, state: State) -> str:
    """One line of JSON that holds the settings of a run and its state."""
    history = [
        {"point": point, "train": _to_json(train), "validation": validation and _to_json(validation)}
        for point, train, validation in state.history
    ]
    population = [{"point": point, "train": _to_json(values)} for point, values in state.population]
    document = {"kind": _KIND, "format": FORMAT, "settings": settings, "history": history, "population": population}
    return json.dumps(document, separators=(",", ":"), allow_nan=False) + "\n"


def _to_json(values: Values) -> list[float | None]:
    """JSON has no NaN, so null stands for it."""
    return [None if math.isnan(value) else value for value in values]


def parse_checkpoint(text: str, origin: str, settings: Settings, problem: Problem, population: int) -> State:
    """The saved state, if it is that of a run with these settings, whose generations have `population` members.

    Anything else is an InputError, whose message names the file as `origin`.
    """
    document = _parse_document(text, origin)
    try:
        saved = dict(document["settings"])
        changed = [key for key in {**settings, **saved} if saved.get(key) != settings.get(key)]
        if not changed:
            return _read_state(document, problem, population)
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError(f"{origin}: the checkpoint is damaged") from None
    key = changed[0]
    cause = f"{key} is {saved.get(key, 'none')} there and {settings.get(key, 'none')} here"
    raise InputError(f"{origin}: the checkpoint is of another run: {cause}")


def _parse_document(text: str, origin: str) -> dict[str, Any]:
    """The JSON object of a checkpoint whose format this release reads."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or document.get("kind") != _KIND:
        raise InputError(f"{origin}: not an {_KIND}, or a damaged one")
    version = document.get("format")
    if version != FORMAT:
        raise InputError(f"{origin}: this version reads checkpoint format {FORMAT}, not {version}; upgrade alignsmith")
    return document


def _read_state(document: dict[str, Any], problem: Problem, population_size: int) -> State:
    history = []
    for entry in document["history"]:
        train = _read_values(entry["train"], problem)
        validation = _read_values(entry["validation"], problem) if problem.validation else None
        history.append(Step(_read_point(entry["point"], problem), train, validation))
    population = [
        Individual(_read_point(entry["point"], problem), _read_values(entry["train"], problem))
        for entry in document["population"]
    ]
    if not history or len(population) != population_size:
        raise ValueError("no history, or a population of another size")
    return State(tuple(history), tuple(population))


def _read_point(positions: Any, problem: Problem) -> Point:
    for position, size in zip(positions, problem.space.sizes, strict=True):
        if type(position) is not int or not 0 <= position < size:
            raise ValueError("a point off the grid")
    return tuple(positions)


def _read_values(numbers: Any, problem: Problem) -> Values:
    if len(numbers) != len(problem.train.columns):
        raise ValueError("values of another objective")
    return tuple(math.nan if number is None else float(number) for number in numbers)
