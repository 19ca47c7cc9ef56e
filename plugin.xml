<library path="src">
  <class name="FaultDetection" type="fault_detection_ros.rqt.plugin.FaultDetection" base_class_type="rqt_gui_py::Plugin">
    <description>Shows what each fault detector has found, since when, and on what evidence.</description>
    <qtgui>
      <group>
        <label>Robot Tools</label>
        <icon type="theme">folder</icon>
        <statustip>Plugins related to robot tools.</statustip>
      </group>
      <label>Fault Detection</label>
      <icon type="theme">dialog-warning</icon>
      <statustip>Shows what each fault detector has found, since when, and on what evidence.</statustip>
    </qtgui>
  </class>
</library>
