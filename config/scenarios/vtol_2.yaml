# An aircraft whose second actuator picks up a bias, too large for any noise within the bounds to hide.
version: 1
plant: {type: vtol}
monitor: ../vtol.yaml
duration: 6
faults:
  - {signal: actuator_2, kind: bias, size: 4, start: 3}
