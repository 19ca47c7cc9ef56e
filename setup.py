"""What setup.cfg cannot state: the data files, and the entry points of the built-in plugins.

Only pip runs this file. colcon builds the package from CMakeLists.txt.
"""

from configparser import ConfigParser
from pathlib import Path

from setuptools import find_packages, setup

PACKAGE = "fault_detection_ros"

# ROS wants these folders at the top level; a wheel can carry them only inside the package.
SHIPPED = {f"{PACKAGE}.config": "config", f"{PACKAGE}.definitions": "msg"}


def data_files(folder: str) -> list[str]:
    """Return every file under `folder` that is not Python, relative to it."""
    return sorted(
        path.relative_to(folder).as_posix()
        for path in Path(folder).rglob("*")
        if path.is_file() and path.suffix not in {".py", ".pyc"}
    )


def plugin_entry_points() -> dict[str, list[str]]:
    """Return the built-in plugins by entry-point group."""
    groups = ConfigParser()
    groups.read_string(Path(PACKAGE, "plugins.ini").read_text(encoding="utf-8"))
    return {
        group: [f"{name} = {target}" for name, target in groups.items(group)]
        for group in groups.sections()
    }


setup(
    packages=[*find_packages(include=[PACKAGE, f"{PACKAGE}.*"]), *SHIPPED],
    package_dir=SHIPPED,
    package_data={name: data_files(path) for name, path in {PACKAGE: PACKAGE, **SHIPPED}.items()},
    entry_points={
        "console_scripts": [f"fault-detection = {PACKAGE}.cli.main:main"],
        **plugin_entry_points(),
    },
)
