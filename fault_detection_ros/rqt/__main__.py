"""The widget in a window of its own, which needs no rqt."""

from __future__ import annotations

import os
import signal
import sys

from fault_detection_ros.errors import InputError

_SCREENS = "DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"


def main() -> int:
    """Show the window until it is closed, or until SIGINT or SIGTERM. Return the exit status."""
    try:
        _show()
    except (InputError, ImportError) as error:
        print(f"error: the window cannot open: {error}", file=sys.stderr)
        return 2
    return 0


def _show() -> None:
    # Qt would abort, with a message about plugins.
    if sys.platform == "linux" and not any(map(os.environ.get, _SCREENS)):
        raise InputError("there is no display. Run it on a desktop in the same ROS_DOMAIN_ID.")

    import rclpy

    from fault_detection_ros.rqt.qt import QtCore, QtWidgets
    from fault_detection_ros.rqt.widget import MonitorWidget

    application = QtWidgets.QApplication(sys.argv[:1])
    context = rclpy.Context()
    try:
        context.init(sys.argv)
    except Exception as error:  # rclpy has no common base for what wrong arguments raise
        raise InputError(f"check the --ros-args: {str(error).split(', at ')[0]}") from error
    # Python runs the handler at the widget's next tick.
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, lambda *_: QtCore.QTimer.singleShot(0, application.quit))
    widget = MonitorWidget(context)
    settings = QtCore.QSettings("fault_detection_ros", "rqt_fault_detection")
    widget.resize(1100, 850)
    widget.restoreGeometry(settings.value("geometry", QtCore.QByteArray(), QtCore.QByteArray))
    widget.restore(settings.value)
    widget.show()
    application.exec()
    widget.save(settings.setValue)
    settings.setValue("geometry", widget.saveGeometry())
    settings.sync()
    widget.shut_down()
    context.try_shutdown()


if __name__ == "__main__":
    sys.exit(main())
