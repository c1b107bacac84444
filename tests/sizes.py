"""A costly test has a small input for `make test`, and its whole input for `make test-full`."""

import pytest


def sizes(names, small, full):
    """Run a test twice, with a small and with a full value of one argument. A tuple of names takes tuples of values."""
    if isinstance(names, str):
        return sizes((names,), (small,), (full,))
    cases = [pytest.param(*small, id="small"), pytest.param(*full, id="full", marks=pytest.mark.full)]
    return pytest.mark.parametrize(names, cases)


def only_in_full(*values):
    """One case of a test, which only `make test-full` runs. Other cases of that test must run in `make test`."""
    return pytest.param(*values, marks=pytest.mark.full)


def seeds_up_to(few, many):
    """The seeds of `range(many)` as cases of a test. `make test` runs only the first few of them."""
    return [*range(few), *map(only_in_full, range(few, many))]
