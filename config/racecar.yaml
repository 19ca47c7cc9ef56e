# Made by `fault-detection fit` from 224 s of healthy data in 1 recording,
# for 1 false alarm per hour.
# Checksums of the calibrated detectors: 5d047163
version: 1
name: racecar
rate: 25.0
time_column: "time(s)"
signals:
  steering: {column: "delta(rad)", unit: rad, delay: 0.24}
  speed: {column: "vx(m/s)", unit: m/s, delay: 0.36}
  yaw_rate: {column: "omega(rad/s)", unit: rad/s}
active: {speed: {above: 2}}
model:
  type: relation
  output: yaw_rate
  inputs: [steering, speed]
  terms: {"lowpass(steering * speed, 0.097)": 0.244122, "lowpass(steering, 0.059)": 0.60596}
  constant: 0.000506
  noise: 0.0138
  errors: {"lowpass(rate(steering), 0.25)": 1.06}
  ranges: {steering: [-0.124, 0.211], speed: [4.5, 15.6]}
detectors:
  # Smallest fault, within 2 s at 16 of 20 held-back onsets: yaw_rate 0.0148 rad/s, steering
  # 0.00538 rad, speed none found
  bias: {type: kalman_window, window: 25, threshold: 22.0598}
