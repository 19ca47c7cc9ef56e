# Made by `fault-detection fit` from 300 s of healthy data in 1 recording,
# for 1 false alarm per hour.
version: 1
name: cart
rate: 10
time_column: t
signals:
  left: {topic: /commands, field: "effort[left]", type: sensor_msgs/msg/JointState, unit: V}
  right: {topic: /commands, field: "effort[right]", timeout: 5, stamp: arrival, delay: 0.2}
  speed: {column: speed_mm, scale: 0.001, unit: m/s, offset: -0.499427}
  turn: {wrap: true, offset: 6.10448e-05}
  sum: {wrap: 360, offset: 0.000721588}
model:
  type: linear
  inputs: [left, right]
  outputs: [speed, turn, sum]
  A:
    - [  0.809509, 0.0123559]
    - [-0.0884987,  0.689221]
  B:
    - [ 0.488982, -0.0810718]
    - [0.0219837,  -0.757075]
  C:
    - [0.416776, -0.177111]
    - [0.194589,  0.244085]
    - [0.611729, 0.0665312]
  Q:
    - [ 0.000284792, -1.36125e-05]
    - [-1.36125e-05,  0.000965434]
  R:
    - [ 0.000179149, -1.43417e-05, 5.08633e-05]
    - [-1.43417e-05,  0.000172537, 5.08117e-05]
    - [ 5.08633e-05,  5.08117e-05, 0.000203388]
  # learnt from data, so no guarantee
  bounds: {disturbance: [0.0531, 0.0698], noise: [0.0347, 0.0356, 0.0365]}
detectors:
  bias: {type: kalman_window, window: 20, threshold: 25.5812}
