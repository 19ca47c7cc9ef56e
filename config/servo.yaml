# The positioning axis of the EMPS benchmark, live or from CSV files with the columns time, command
# and position. Its published model is
#
#   95.1089 q'' = 35.15 command - 203.5034 q' - 20.3935 sign(q') + 3.1648
#
# The last two terms are worth -0.49 V or +0.67 V, by the direction of travel. They are the third
# state here: an unknown voltage of about 0.6 V that is forgotten in 0.2 s, which takes a
# spectral density of 2 * 0.6^2 / 0.2. The noise on the speed is worth 0.86 V in each sample. That
# is far more than the axis has, so that the friction's jump at a reversal does not stand out.
version: 1
name: servo
rate: 1000
signals:
  command:  {topic: joint_states, field: "effort[axis]", unit: V}
  position: {topic: joint_states, field: "position[axis]", unit: m}
model:
  type: linear
  continuous: true
  inputs: [command]
  outputs: [position]
  A: [[0, 1, 0], [0, -2.13969, 0.369576], [0, 0, -5]]   # position, speed, friction
  B: [[0], [0.369576], [0]]
  C: [[1, 0, 0]]
  Q: [0, 1e-4, 3.6]
  R: [1e-14]              # 0.1 micrometres
detectors:
  drive:
    type: abrupt_input
    look_ahead: 25        # the delay, in ms
    memory: 640           # enough to find a step that was there from the start
alarm: {clear: 0.1}       # faults may follow each other within a second
