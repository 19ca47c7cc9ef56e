# Watches the simulated plant of scenarios/three_state.yaml.
version: 1
name: three_state
rate: 10
signals:
  u1: {topic: commands, field: "effort[u1]"}
  u2: {topic: commands, field: "effort[u2]"}
  u3: {topic: commands, field: "effort[u3]"}
  y1: {topic: readings, field: "position[y1]"}
  y2: {topic: readings, field: "position[y2]"}
model:
  type: linear
  inputs: [u1, u2, u3]
  outputs: [y1, y2]
  A: [[1, 0, 0], [0.2, 1, 0], [0, 0.3, 1]]
  B: [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
  C: [[0.9, 0, 0], [0, 0.2, 0.7]]
  Q: [0.5, 0.5, 0.5]
  R: [0.1, 0.1]
detectors:
  actuators: {type: abrupt_input}
