# Made by `fault-detection fit` from 224 s of healthy data in 1 recording,
# for 1 false alarm per hour.
# Checksums of the calibrated detectors: 8ab73d5a
version: 1
name: racecar
rate: 25.0
time_column: "time(s)"
signals:
  steering: {column: "delta(rad)", unit: rad}
  speed: {column: "vx(m/s)", unit: m/s}
  yaw_rate: {column: "omega(rad/s)", unit: rad/s}
active: {speed: {above: 2}}
model:
  type: relation
  output: yaw_rate
  inputs: [steering, speed]
  terms:
    "lowpass(steering * speed, 0.3)": 0.236249
    "lowpass(steering, 0.3)": 0.71346
    "rate(steering)": -0.16171
  constant: 0.000406
  noise: 0.0123
  errors: {"rate(steering)": 1.13}
  ranges: {steering: [-0.124, 0.211], speed: [4.5, 15.6]}
detectors:
  # Smallest fault, within 2 s at 16 of 20 held-back onsets: yaw_rate 0.021 rad/s, steering
  # 0.00674 rad, speed none is found
  bias: {type: kalman_window, window: 25, threshold: 33.6707}
