"""Names for the NumPy arrays used throughout. In settings they also select how a value is read."""

from typing import Annotated, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray
Vector: TypeAlias = Annotated[np.ndarray, "vector"]
Matrix: TypeAlias = Annotated[np.ndarray, "matrix"]
Covariance: TypeAlias = Annotated[np.ndarray, "covariance"]
