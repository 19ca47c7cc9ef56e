# A time-varying plant with the paper's two sines, of 0.1 pi and 0.2 pi radians a sample. They are
# larger than the paper's 0.4, which is too small for a threshold that stays quiet for hours.
version: 1
plant: {type: varying}
monitor: ../varying.yaml
duration: 24
faults:
  - {signal: f, kind: sine, size: 0.8, frequency: 2.5, start: 4, end: 10}
  - {signal: f, kind: sine, size: 1.6, frequency: 5, start: 14, end: 20}
