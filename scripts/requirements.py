"""Print the dependencies in setup.cfg, with those of the extras named as arguments.

The development environment takes these without the package itself, so that a second copy of it can
never stand in for the checkout or for the colcon build.
"""

import sys
from configparser import ConfigParser
from pathlib import Path

setup = ConfigParser()
setup.read(Path(__file__).parent.parent / "setup.cfg", encoding="utf-8")
print(setup["options"]["install_requires"].strip())
for extra in sys.argv[1:]:
    print(setup["options.extras_require"][extra].strip())
