"""Every public name has a full docstring, and its example runs."""

import dataclasses
import doctest
import inspect
import re

import pytest
from matplotlib import pyplot
from public_api import parameters, public_objects

import airysweep
from airysweep.scenes.files.parts import SWEEP_KEYS

PUBLIC = public_objects()


def sections(value):
    """The text of each NumPy-style section, by its heading."""
    _, *pieces = re.split(r"^(\w+)\n-{3,}\n", inspect.cleandoc(value.__doc__ or ""), flags=re.MULTILINE)
    return dict(zip(pieces[::2], pieces[1::2], strict=True))


def described_parameters(value):
    """The description of each parameter that has a type and a description."""
    return dict(re.findall(r"^\**(\w+) : .+\n((?:    .+\n)+)", sections(value).get("Parameters", ""), re.MULTILINE))


@pytest.mark.parametrize("name", PUBLIC)
def test_parameters_and_result_are_described(name):
    value = PUBLIC[name]
    expected = SWEEP_KEYS if value is airysweep.Sweep else [parameter.name for parameter in parameters(value)]
    assert sorted(described_parameters(value)) == sorted(expected)
    if not inspect.isclass(value):
        function = value.fget if isinstance(value, property) else value
        assert ("Returns" in sections(value)) == (inspect.signature(function).return_annotation is not None)


@pytest.mark.parametrize("name", [name for name, value in PUBLIC.items() if dataclasses.is_dataclass(value)])
def test_fields_are_described_with_their_units(name):
    descriptions = described_parameters(PUBLIC[name])
    for field in dataclasses.fields(PUBLIC[name]):
        unit = field.metadata["spec"].dimension.symbol if "spec" in field.metadata else "1"
        assert unit == "1" or f"[{unit}" in descriptions[field.name], field.name


@pytest.fixture(scope="module")
def example_folder(tmp_path_factory):
    """The examples share a folder, so that their store is computed once."""
    return tmp_path_factory.mktemp("examples")


@pytest.mark.usefixtures("shared_cluster")
@pytest.mark.parametrize("name", PUBLIC)
@pytest.mark.slow
def test_the_example_runs(name, example_folder, monkeypatch):
    monkeypatch.chdir(example_folder)
    test = doctest.DocTestParser().get_doctest(sections(PUBLIC[name])["Examples"], {}, name, None, None)
    assert any(example.want for example in test.examples), "the example shows no result"
    report = []
    failed, _ = doctest.DocTestRunner(verbose=False).run(test, out=report.append)
    pyplot.close("all")
    assert not failed, "".join(report)
