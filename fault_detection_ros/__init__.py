"""Model-based fault detection and isolation for ROS 2.

The names in `__all__` are the Python interface, and keep working in later releases. Everything
else, every submodule but `msg` included, is internal.
"""

import pkgutil

from fault_detection_ros.arrays import Covariance, Matrix, Vector
from fault_detection_ros.detectors.detector import Detector, Diagnosis, Verdict
from fault_detection_ros.diagnosis.events import Event
from fault_detection_ros.diagnosis.incident import Incident
from fault_detection_ros.errors import InputError
from fault_detection_ros.models.linear import LinearModel, StateSpace
from fault_detection_ros.models.model import Model, Noise
from fault_detection_ros.monitor.monitor import Monitor, load_monitor
from fault_detection_ros.monitor.status import State, Status
from fault_detection_ros.plants.plant import Plant, Topic
from fault_detection_ros.settings import setting
from fault_detection_ros.signals.sample import Sample

# In a checkout this folder comes first on the path, and would hide the `msg` module that colcon
# generates into the installed copy of the package.
__path__ = pkgutil.extend_path(__path__, __name__)

__version__ = "0.1.0"

__all__ = [
    "Covariance",
    "Detector",
    "Diagnosis",
    "Event",
    "Incident",
    "InputError",
    "LinearModel",
    "Matrix",
    "Model",
    "Monitor",
    "Noise",
    "Plant",
    "Sample",
    "State",
    "StateSpace",
    "Status",
    "Topic",
    "Vector",
    "Verdict",
    "load_monitor",
    "setting",
]
