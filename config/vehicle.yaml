# Watches the simulated car of scenarios/vehicle.yaml.
version: 1
name: vehicle
rate: 10
signals:
  steering:      {topic: steering, field: data, unit: rad}
  lateral_accel: {topic: imu, field: linear_acceleration.y, unit: m/s^2}
  yaw_rate:      {topic: imu, field: angular_velocity.z, unit: rad/s}
model:
  type: bicycle
  inputs: [steering]
  outputs: [lateral_accel, yaw_rate]
  speed: 50               # or the name of a signal
  mass: 1850
  yaw_inertia: 3870
  front_length: 1.52931
  rear_length: 1.53069
  front_stiffness: 103600
  rear_stiffness: 179000
  disturbance: [1, 1]
  R: [9, 0.0025]
detectors:
  bias:
    type: kalman_window
    false_alarm_probability: 1e-6
    smallest_bias: {lateral_accel: 5, yaw_rate: 0.3}   # gives a window of 66 samples
alarm: {clear: 3.0}
