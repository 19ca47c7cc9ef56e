# Three integrators in a chain, with one fault of each kind. The pulse is twice the paper's, which
# is too small for a threshold that stays quiet for hours.
version: 1
plant: {type: three_state}
monitor: ../three_state.yaml
duration: 20
faults:
  - {signal: y2, kind: pulse, size: 8, start: 4}     # one bad reading
  - {signal: u1, kind: pulse, size: 10, start: 8}
  - {signal: u1, kind: bias, size: -4, start: 12, end: 16}
