"""Makes `python -m fault_detection_ros` the `fault-detection` command."""

import sys

from fault_detection_ros.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
