"""The scenes that the report draws as examples: the best, the median and the worst."""

from typing import NamedTuple

from ..pipeline.aggregation.columns import Columns
from ..pipeline.arrays import Indices
from .scene_names import scene_coordinates


class Example(NamedTuple):
    """An example is a scene that the report draws, with the words for its caption."""

    row: int  # its position in the dataset
    number: int  # the scene's number in its store
    name: str  # such as "The best scene, number 3 (users.0.x = 1 m)"
    result: str  # such as "a gain of 2.51 bit/s/Hz for airy over focusing"


def examples_of(columns: Columns, ranked: Indices, metric: str, among: str) -> list[Example]:
    """Return up to three different scenes, the best first.

    `ranked` has the rows from the worst to the best in `metric`, and `among` are the words that follow "The best".
    """
    if not len(ranked):
        return []
    comparison = columns.comparison
    judge = comparison.judge
    examples: list[Example] = []
    for word, place in (("best", -1), ("median", len(ranked) // 2), ("worst", 0)):
        row = int(ranked[place])
        if any(example.row == row for example in examples):
            continue
        number = int(columns.of("scene")[row])
        coordinates = scene_coordinates(columns, row)
        name = f"The {word} {among}, number {number}" + (f" ({coordinates})" if coordinates else "")
        if metric == "gain":
            gain = judge.amount(columns.of("gain")[row])
            result = f"a gain of {gain} for {comparison.scheme} over {comparison.baseline}"
        else:
            value = judge.amount(columns.of_scheme(columns.judged)[row])
            result = f"a {judge.long_name} of {value} for {comparison.scheme}"
        examples.append(Example(row, number, name, result))
    return examples


def warning_sentence(columns: Columns, example: Example) -> str:
    """Return the last sentence of a caption. It is empty if the scene has no warning."""
    warning = columns.of("warning")[example.row]
    return f"Warning: {warning}." if warning else ""
