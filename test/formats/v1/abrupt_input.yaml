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
  Q: [4e-5, 4e-5]
  R: [1.5e-4, 1.5e-4, 1.5e-4]
detectors:
  steps: &steps
    type: abrupt_input
    false_alarm_probability: 1e-9
    threshold_factor: 1.5
    look_ahead: 6
    memory: 40
    smallest_fault: {left: 0.1, speed: 0.02}
  whole: {<<: *steps, pulse_fit: all}
