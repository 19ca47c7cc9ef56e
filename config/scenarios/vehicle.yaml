# A car at 50 m/s whose gyro picks up a bias. It is under twice the spread of the healthy residual,
# so no single sample shows it.
version: 1
plant: {type: vehicle}
monitor: ../vehicle.yaml
duration: 20
faults:
  - {signal: yaw_rate, kind: bias, size: 0.3, start: 8}
