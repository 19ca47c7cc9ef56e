"""Drop the include folders that the ROS wheels' CMake targets name but do not have.

They are paths of the machine that built the wheels, and CMake refuses a target that lists a missing
folder. Run this with the Python of the environment that holds the wheels.
"""

import re
import sys
from pathlib import Path

INCLUDES = re.compile(r'(?<=INTERFACE_INCLUDE_DIRECTORIES ")[^"]*')


def existing_folders(match: re.Match[str]) -> str:
    """Return the matched CMake list without its absolute paths that lead nowhere."""
    folders = match.group().split(";")
    return ";".join(name for name in folders if not name.startswith("/") or Path(name).is_dir())


for export in Path(sys.prefix).glob("share/*/cmake/*__rosidl_generator_pyExport.cmake"):
    export.write_text(INCLUDES.sub(existing_folders, export.read_text("utf-8")), "utf-8")
