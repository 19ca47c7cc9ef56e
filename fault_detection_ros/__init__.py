"""Model-based fault detection and isolation for ROS 2."""

import pkgutil

# In a checkout this folder comes first on the path, and would hide the `msg` module that colcon
# generates into the installed copy of the package.
__path__ = pkgutil.extend_path(__path__, __name__)

__version__ = "0.1.0"
