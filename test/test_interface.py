"""Programs depend on what interface.txt lists. Add lines to it, and never take one away."""

import argparse
import dataclasses
import enum
import importlib
import inspect
from pathlib import Path

from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory

import fault_detection_ros
from fault_detection_ros.cli.main import COMMANDS, main
from fault_detection_ros.diagnosis.incident import Incident, incident_json
from fault_detection_ros.faults.declared import DeclaredFault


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


def incident_lines():
    yield from (f"replay --json incidents.{key}" for key in incident_json(Incident(1, 0.0)))
    yield from (f"monitor file faults.NAME.{key.name}" for key in dataclasses.fields(DeclaredFault))


def graph_lines(folder):
    """The topics and the first status, as the output bag has them during an incident."""
    stored = Path(__file__).parent / "formats" / "v1"
    inputs = [str(stored / name) for name in ("faults.yaml", "run.csv")]
    assert main(["replay", *inputs, "--output-bag", str(folder)]) == 0
    with next(folder.glob("*.mcap")).open("rb") as file:
        reader = make_reader(file, decoder_factories=[DecoderFactory()])
        for schema, channel, _, message in reader.iter_decoded_messages():
            yield f"topic {channel.topic} {schema.name}"
            if channel.topic == "/diagnostics":
                status = message.status[0]
                yield from (f"status {status.name}: {p.key.split()[0]}" for p in status.values)


def test_the_names_flags_topics_and_keys_are_those_promised(tmp_path):
    promised = set(Path(__file__).with_name("interface.txt").read_text().splitlines())
    present = {*python_lines(), *command_lines(), *incident_lines(), *graph_lines(tmp_path / "bag")}
    assert not promised - present, "these were promised, and programs may use them"
    assert not present - promised, "make these private, or promise them in interface.txt"
