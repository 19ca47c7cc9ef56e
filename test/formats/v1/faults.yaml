version: 1
rate: 10
time_column: t
signals:
  left: {}
  right: {}
  speed: {column: speed_mm, scale: 1e-3}
  turn: {wrap: true}
  sum: {wrap: 360}
models:
  cart:
    type: linear
    offsets: {speed: -0.5}
    delays: {right: 0.2}
    active: {left: {above: -5}}
    inputs: [left, right]
    outputs: [speed, turn, sum]
    continuous: true
    A: [[-2.23144, 1.33531], [0, -3.56675]]
    B: [[2.15921, 1.26018], [1.18892, -2.37783]]
    C: [[1, 0], [0, 1], [1, 1]]
    Q: [4e-4, 4e-4]
    R: [1.5e-4, 1.5e-4, 1.5e-4]
  sensors:                # they agree with one another, so this one stays quiet
    type: linear
    rate: 5
    offsets: {speed: -0.5}
    outputs: [speed, turn, sum]
    A: [[0, 0], [0, 0]]
    C: [[1, 0], [0, 1], [1, 1]]
    Q: [10, 10]
    R: [1.5e-4, 1.5e-4, 1.5e-4]
detectors:
  cart: {type: kalman_window, model: cart, window: 10}
  sensors: {type: kalman_window, model: sensors, window: 10}
faults:
  left: {severity: warning, advice: Check the left motor.}
  loose_mount: {affects: [cart, sensors], severity: error, advice: Tighten it.}
  knock: {affects: [sensors], severity: warn}
