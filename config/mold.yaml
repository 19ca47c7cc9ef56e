# Watches the simulated casting mold of scenarios/mold.yaml. It gives no initial state, so it can
# start at any time.
version: 1
name: mold
rate: 1000
signals:
  current:      {topic: joint_states, field: "effort[motor]", unit: A}
  displacement: {topic: joint_states, field: "position[mold]", unit: mm}
  angle:        {topic: joint_states, field: "position[shaft]", unit: rad}
  speed:        {topic: joint_states, field: "velocity[motor]", unit: r/min}
model:
  type: mold
  inputs: [current]
  outputs: [displacement, angle, speed]
  Q: [1e-8, 1e-10, 1e-2]
  R: [0.0016, 4e-6, 0.25]
detectors:
  chart: {type: dewma_chart}
