"""The public interface as objects, and as lines of text that can be compared between releases."""

import argparse
import dataclasses
import inspect
import typing

import airysweep
from airysweep._cli.parser import build_parser
from airysweep.pipeline.physics.design.schemes.catalogue import BUILT_IN
from airysweep.scenes.files.axes import DISTRIBUTIONS, RANDOM_METHODS, RANGE_KEYS
from airysweep.scenes.files.parts import PART_KEYS, SWEEP_KEYS
from airysweep.scenes.files.sources import study_files
from airysweep.scenes.files.summary_plan import SUMMARY_KEYS, TABLE_KEYS, TABLE_KINDS
from airysweep.scenes.model.fields import MEMBERS


def public_objects():
    """By name: each public function and class, and each method and property of those classes."""
    found = {name: getattr(airysweep, name) for name in airysweep.__all__}
    found["Entry"] = typing.get_type_hints(airysweep.Codebook.lookup)["return"]
    for name, cls in list(found.items()):
        if inspect.isclass(cls):
            for member, value in inspect.getmembers(cls):
                is_ours = isinstance(value, property) or inspect.isfunction(value) or inspect.ismethod(value)
                if is_ours and not member.startswith("_"):
                    found[f"{name}.{member}"] = value
    return found


def parameters(value):
    """The public parameters of a function, a method or a class."""
    if isinstance(value, property) or value is airysweep.AirysweepError:
        return []
    return [p for p in inspect.signature(value).parameters.values() if p.name != "self" and not p.name.startswith("_")]


def _default(value):
    """A default object is named without its fields, as its class may gain some."""
    if dataclasses.is_dataclass(value) and value == type(value)():
        return f"{type(value).__name__}()"
    return repr(value)


def _python_lines():
    for name, value in public_objects().items():
        yield f"{name}: is a {type(value).__name__}"
        for position, parameter in enumerate(parameters(value)):
            subject = f"{name}: argument {parameter.name}"
            yield f"{subject} is {parameter.kind.description}"
            if parameter.kind <= parameter.POSITIONAL_OR_KEYWORD:
                yield f"{subject} is at position {position}"
            if parameter.default is not parameter.empty:
                yield f"{subject} defaults to {_default(parameter.default)}"
            elif parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
                yield f"{subject} is required"
    sweep = airysweep.Sweep.load("range")
    yield from (f"Sweep: attribute {name}" for name in dir(sweep) if not name.startswith("_"))


def _command_lines(parser, command):
    yield f"{command}: is a command"
    positional = [action for action in parser._actions if not action.option_strings]
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in action.choices.items():
                yield from _command_lines(subparser, f"{command} {name}")
            continue
        for flag in action.option_strings or [f"argument {positional.index(action)}"]:
            subject = f"{command}: {flag}"
            count = 1 if action.nargs is None else action.nargs
            yield f"{subject} takes {count} {getattr(action.type, '__name__', 'str')}"
            yield from (f"{subject} accepts {choice}" for choice in action.choices or ())
            if action.required:
                yield f"{subject} is required"
            elif action.default not in (None, argparse.SUPPRESS):
                yield f"{subject} defaults to {action.default!r}"


def _sweep_file_lines():
    names = {
        "sweep key": SWEEP_KEYS,
        "part key": PART_KEYS,
        "range key": RANGE_KEYS,
        "random method": RANDOM_METHODS,
        "distribution": [f"{name}.{key}" for name, keys in DISTRIBUTIONS.items() for key in keys],
        "summary key": SUMMARY_KEYS,
        "table key": TABLE_KEYS,
        "table kind": TABLE_KINDS,
        "scheme": BUILT_IN,
        "study": study_files(),
    }
    yield from (f"{kind}: {name}" for kind, each in names.items() for name in each)
    for group, specs in MEMBERS.items():
        for name, spec in specs.items():
            subject = f"scene field: {group or 'scene'}.{name}"
            yield f"{subject} is in [{spec.dimension.symbol}]"
            yield from (f"{subject} accepts {word}" for word in spec.unset)
            # A stored scene's identity depends on the position of each choice.
            yield from (f"{subject} has choice {index} {choice}" for index, choice in enumerate(spec.choices))


def interface_lines():
    """Each line is `OWNER: FACT`."""
    return [*_python_lines(), *_command_lines(build_parser(), "airysweep"), *_sweep_file_lines()]
