"""The class that plugin.xml names."""

from __future__ import annotations

from typing import Any

from rqt_gui_py.plugin import Plugin

from fault_detection_ros.rqt.widget import MonitorWidget


class FaultDetection(Plugin):
    """Docks the widget in rqt, and keeps its settings in the perspective."""

    def __init__(self, context: Any) -> None:
        super().__init__(context)
        self.setObjectName("FaultDetection")
        self._widget = MonitorWidget(context.node.context)
        if context.serial_number() > 1:
            self._widget.setWindowTitle(f"{self._widget.windowTitle()} ({context.serial_number()})")
        context.add_widget(self._widget)

    def shutdown_plugin(self) -> None:
        self._widget.shut_down()

    def save_settings(self, plugin_settings: Any, instance_settings: Any) -> None:
        self._widget.save(instance_settings.set_value)

    def restore_settings(self, plugin_settings: Any, instance_settings: Any) -> None:
        self._widget.restore(instance_settings.value)
