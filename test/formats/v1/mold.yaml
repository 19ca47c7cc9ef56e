version: 1
rate: 500
signals: {current: {}, x: {}, angle: {}, n: {}}
model:
  type: mold
  inputs: [current]
  outputs: [x, angle, n]
  amplitude: 4
  gear_ratio: 5
  torque_constant: 4
  inertia: 0.05
  friction: 0.01
  load: 15
  load_swing: 5
  Q: [1e-8, 1e-10, 1e-2]
  R: [1e-3, 4e-6, 0.25]
detectors: {chart: {type: dewma_chart}}
