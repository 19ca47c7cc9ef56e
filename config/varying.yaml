# Watches the simulated plant of scenarios/varying.yaml and scenarios/varying_sine.yaml.
version: 1
name: varying
rate: 50
signals:
  u: {topic: readings, field: "position[u]"}
  f: {topic: readings, field: "position[f]"}   # commanded zero: the way in for the paper's fault
  y: {topic: readings, field: "position[y]"}
  # A step number that is held is wrong, so it times out within one sample.
  step: {topic: readings, field: "position[step]", timeout: 0.01}
model:
  type: varying
  inputs: [u, f]
  outputs: [y]
  step: step
detectors:
  parity: {type: wavelet_parity}
alarm: {clear: 0.5}
