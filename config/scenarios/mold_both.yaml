# A casting mold whose displacement sensor picks up an offset and becomes twice as noisy.
version: 1
plant: {type: mold}
monitor: ../mold.yaml
duration: 7
faults:
  - {signal: displacement, kind: bias, size: 0.08, start: 4}
  - {signal: displacement, kind: noise, size: 0.069282, start: 4}   # 0.08 mm with its own 0.04
