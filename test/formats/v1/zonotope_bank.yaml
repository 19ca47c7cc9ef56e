version: 1
name: cart
rate: 10
time_column: t
signals:
  left: {topic: /commands, field: "effort[left]", type: sensor_msgs/msg/JointState, unit: V}
  right: {topic: /commands, field: "effort[right]", delay: 0.2, timeout: 5, stamp: arrival}
  speed: {column: speed_mm, scale: 1e-3, offset: -0.5, unit: m/s}
  turn: {wrap: true}
  sum: {wrap: 360}
model:
  type: linear
  inputs: [left, right]
  outputs: [speed, turn, sum]
  A: [[0.8, 0.1], [0, 0.7]]
  B: [[0.2, 0.1], [0.1, -0.2]]
  C: [[1, 0], [0, 1], [1, 1]]
  x0: [0, 0]
  bounds:
    disturbance: [0.01, 0.01]
    noise: [0.02, 0.02, 0.02]
    initial_state: [1, 1]
    A: [[0.001, 0], [0, 0.001]]
detectors:
  tight: {type: zonotope_bank, exact: true, actuators: [left, right], simultaneous: 1, columns: 12}
  published: {type: zonotope_bank, mode: published, S: [[0, 0, 0], [0, 0, 0]]}
