"""Monitors in which each output equals the sum of the inputs, at 10 Hz."""

from fault_detection_ros.monitor.file import parse_monitor


def sum_content(signals, outputs=("y",), inputs=(), **keys):
    """Return the content of a monitor file. A signal given as text is an expression."""
    model = {"type": "linear", "inputs": list(inputs), "outputs": list(outputs)}
    model |= {"A": [[0]], "C": [[0]] * len(outputs), "Q": [1], "R": [0.01] * len(outputs)}
    if inputs:
        model |= {"B": [[0] * len(inputs)], "D": [[1] * len(inputs)] * len(outputs)}
    return {
        "version": 1,
        "rate": 10,
        "signals": {n: {"expression": s} if isinstance(s, str) else s for n, s in signals.items()},
        "model": model,
        "detectors": {"bias": {"type": "kalman_window", "window": 10}},
        **keys,
    }


def sum_monitor(*args, **keys):
    return parse_monitor(sum_content(*args, **keys), "sum.yaml")
