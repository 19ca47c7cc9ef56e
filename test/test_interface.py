"""Programs depend on what interface.txt lists. Add lines to it, and never take one away."""

import argparse
import dataclasses
import enum
import importlib
import inspect
from pathlib import Path

import fault_detection_ros
from fault_detection_ros.cli.main import COMMANDS


def parameters(function):
    """Each with its place, unless it has none, and with its default."""
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        where = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else place
        default = "" if parameter.default is parameter.empty else " optional"
        yield f"({where}: {parameter.name}{default})"


def members(kind):
    if issubclass(kind, enum.Enum):
        return dict.fromkeys(kind.__members__)
    own = {name: getattr(kind, name) for name in vars(kind) if not name.startswith("_")}
    return dict.fromkeys(inspect.get_annotations(kind)) | own


def python_lines():
    for name in fault_detection_ros.__all__:
        value = getattr(fault_detection_ros, name)
        yield name
        is_class = inspect.isclass(value) and value.__module__.startswith("fault_detection_ros")
        built_by_users = is_class and (
            inspect.isabstract(value) or dataclasses.is_dataclass(value) or issubclass(value, tuple)
        )
        if inspect.isfunction(value) or built_by_users or name == "LinearModel":
            yield from (name + each for each in parameters(value))
        for key, member in members(value).items() if is_class else ():
            if not (callable(member) and "Internal:" in (member.__doc__ or "")):
                yield f"{name}.{key}"
                if inspect.isfunction(member):
                    yield from (f"{name}.{key}{each}" for each in list(parameters(member))[1:])


def command_lines():
    for command in COMMANDS:
        parser = argparse.ArgumentParser(add_help=False)
        importlib.import_module(f"fault_detection_ros.cli.{command}").add_arguments(parser)
        for action in parser._actions:
            for word in action.option_strings or [action.metavar]:
                yield f"fault-detection {command} {word}"


def test_the_python_names_and_the_flags_are_those_promised():
    promised = set(Path(__file__).with_name("interface.txt").read_text().splitlines())
    present = {*python_lines(), *command_lines()}
    assert not promised - present, "these were promised, and programs may use them"
    assert not present - promised, "make these private, or promise them in interface.txt"
