version: 1
name: cart
rate: 10
time_column: t
signals:
  left: {timeout: 5, after_timeout: 0}
  right: {delay: 0.2}
  speed_mm: {bits: 16, range: [-30000, 30000]}
  speed: {expression: "speed_mm / 1000 - 0.5", unit: m/s}
  drive: {expression: "max(left, -9)"}
  turn: {wrap: true}
  sum: {wrap: 360}
model:
  type: linear
  inputs: [drive, right]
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
  tight: {type: zonotope_bank, exact: true, columns: 12}
