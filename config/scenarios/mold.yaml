# A casting mold whose displacement sensor picks up an offset of twice its noise.
version: 1
plant: {type: mold}
monitor: ../mold.yaml
duration: 7
faults:
  - {signal: displacement, kind: bias, size: 0.08, start: 4}
