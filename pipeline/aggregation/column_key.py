"""The key below a printed summary, which explains the headings that a new reader cannot guess."""

from collections.abc import Collection, Iterator

from .outcomes import BOUND, OUTCOMES, Comparison


def column_key(comparison: Comparison, headings: Collection[str]) -> Iterator[str]:
    """Yield the lines of the key for tables with these headings."""
    has_outcomes = all(name in headings for name in OUTCOMES)
    if has_outcomes:
        other = f"with {comparison.against}" if comparison.against else comparison.baseline
        yield (
            f"In each scene, {comparison.scheme} is better than {other} (advantage), "
            "the same within the band (equivalent), or worse (failure)."
        )
        outage = "both miss the floor" if comparison.floor.on else "both leave a user below the floor"
        yield f"In an outage, {outage}. The column failed counts errors of the computation."

    on_the_bound = []
    if "curable" in headings:
        on_the_bound.append(f"A missed floor is curable if {BOUND} reaches it.")
    if "median_share" in headings:
        on_the_bound.append(f"A share is a fraction of the sum rate of {BOUND}.")
    if on_the_bound:
        yield " ".join(on_the_bound)
    if "stratum" in headings:
        yield "A stratum is one kind of scene in this sweep, such as the main scenes or the controls."
