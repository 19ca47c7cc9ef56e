# Made by `fault-detection fit` from 224 s of healthy data in 1 recording,
# for 1 false alarm per hour.
version: 1
name: racecar
rate: 25.0
time_column: "time(s)"
signals:
  steering: {column: "delta(rad)", unit: rad, offset: -0.00136, delay: 0.16}
  speed: {column: "vx(m/s)", unit: m/s}
  yaw_rate: {column: "omega(rad/s)", unit: rad/s, offset: -0.00516}
active: {speed: {above: 2}}
model:
  type: bicycle
  inputs: [steering]
  outputs: [yaw_rate]
  speed: speed
  mass: 1501.0
  yaw_inertia: 3693.0
  front_length: 1.515
  rear_length: 1.422
  front_stiffness: 59150.0
  rear_stiffness: 83160.0
  disturbance: [0.01475, 0.005742]
  R: [1.951e-05]
  design_speed: 13.16
  bounds: {disturbance: [0.00115, 0.00152], noise: [0.154]}  # learnt from data, so no guarantee
detectors:
  bias:
    type: kalman_window
    window: 25
    threshold: 557.542
    manoeuvres: {memory: 1.0, change: {steering: 0.0155, speed: 1.2}}
