version: 1
name: cart
rate: 10
time_column: 1
time_unit: s
signals:
  left: {topic: /commands, field: "effort[left]", type: sensor_msgs/msg/JointState, unit: V}
  right: {topic: /commands, field: "effort[right]", delay: 0.2, timeout: 5, stamp: arrival}
  speed: {column: 4, scale: 1e-3, offset: -0.5, unit: m/s}
  turn: {wrap: true}
  sum: {wrap: 360}
model:
  type: linear
  inputs: [left, right]
  outputs: [speed, turn, sum]
  continuous: true
  A: [[-2.23144, 1.33531], [0, -3.56675]]
  B: [[2.15921, 1.26018], [1.18892, -2.37783]]
  C: [[1, 0], [0, 1], [1, 1]]
  D: [[0, 0], [0, 0], [0, 0]]
  Q: [[4e-4, 0], [0, 4e-4]]
  R: [1.5e-4, 1.5e-4, 1.5e-4]
  x0: [0, 0]
  P0: [1, 1]
active: {left: {above: -5, below: 5}}
detectors:
  glr: {type: kalman_window, test: glr, window: 20, threshold: 60, alarm: {latch: true}}
alarm: {confirm: 0.2, clear: 0.5, settle: 1, latch: false}
timing: {max_delay: 0.3, max_gap: 2}
