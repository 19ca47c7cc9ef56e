# A time-varying plant with the paper's two steps, at samples 200 to 500 and 700 to 1000. They are
# twice the paper's size, which is too small for a threshold that stays quiet for hours.
version: 1
plant: {type: varying}
monitor: ../varying.yaml
duration: 24
faults:
  - {signal: f, kind: bias, size: 0.4, start: 4, end: 10}
  - {signal: f, kind: bias, size: -0.4, start: 14, end: 20}
