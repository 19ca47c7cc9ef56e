version: 1
rate: 20
signals: {steering: {}, v: {}, gyro: {}, side: {}}
model:
  type: bicycle
  inputs: [steering]
  outputs: [gyro, side]
  measures: [yaw_rate, lateral_accel]
  speed: v
  design_speed: 15
  mass: 1500
  yaw_inertia: 3000
  front_length: 1.2
  rear_length: 1.5
  front_stiffness: 8e4
  rear_stiffness: 9e4
  disturbance: [0.1, 0.2]
  R: [1e-4, 0.04]
detectors: {bias: {type: kalman_window}}
