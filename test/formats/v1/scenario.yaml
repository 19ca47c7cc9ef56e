version: 1
plant: {type: vehicle, speed: 30, speed_swing: 5, swing_period: 20}
monitor: kalman_window.yaml
duration: 3
seed: 4
faults:
  - {signal: yaw_rate, kind: stuck, size: 0.25, start: 1, end: 1.5}
  - {signal: lateral_accel, kind: sine, size: 2, frequency: 0.5, start: 2}
  - {signal: steering, kind: pulse, size: 0.1, start: 0.5}
