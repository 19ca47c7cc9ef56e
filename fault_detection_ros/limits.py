"""The limits on what is read, which keep a wrong file from taking the machine's memory or time.

A later release may raise one, but never lower it.
"""

from pathlib import Path

from fault_detection_ros.errors import InputError

YAML_BYTES = 4_000_000
YAML_DEPTH = 20
#: Keys, values, lists and maps, with an alias counted as all that it stands for.
YAML_VALUES = 150_000
#: Of one key or one text.
CHARACTERS = 1000
#: Of one list, or one row of a matrix.
ENTRIES = 1000

SIGNALS = 128
#: Brackets, calls, signs and powers within one another.
EXPRESSION_DEPTH = 32
STATES = 128
DETECTORS = 128
#: The delays of all inputs together, in samples.
DELAY = 100_000
#: The samples in `max_gap` times the signals, as a gap's rows are made at once.
GAP_VALUES = 4_000_000
#: The samples by which a verdict is moved back, at most.
LAG = 4096
ALARM_SECONDS = 1e9
#: What the detectors of one file may need by their own estimates, in equal shares.
DETECTOR_BYTES = 800_000_000
DETECTOR_OPERATIONS = 300_000_000_000

#: Of a bag's `metadata.yaml`. A topic takes about 50 values and 600 bytes, and a file less.
METADATA_BYTES = 16_000_000
METADATA_VALUES = 500_000
MSG_BYTES = 1_000_000

#: In characters.
CSV_LINE = 1_000_000
#: Of a table with one value a row. Each may need the file opened once more.
CSV_SERIES = 500
#: A PX4 log is held in memory.
ULOG_BYTES = 1_000_000_000
LABELS_BYTES = 16_000_000
LABELS_LINES = 100_000
FAULTS_PER_RECORDING = 1000
#: What `tune` simulates, and holds in memory.
SIMULATED_SAMPLES = 5_000_000


def read_up_to(path: Path, limit: int) -> bytes:
    """Return a file's bytes. Of a file over `limit`, read only one more, which shows that it is."""
    try:
        with path.open("rb") as file:
            return file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
