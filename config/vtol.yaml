# Watches the simulated aircraft of scenarios/vtol.yaml. It gives no initial state, so it can start
# at any time.
version: 1
name: vtol
rate: 100
signals:
  actuator_1:     {topic: commands, field: "position[actuator_1]"}
  actuator_2:     {topic: commands, field: "position[actuator_2]"}
  forward_speed:  {topic: velocity, field: twist.linear.x}
  vertical_speed: {topic: velocity, field: twist.linear.z}
  pitch_rate:     {topic: velocity, field: twist.angular.y}
  blend:          {topic: blend, field: vector.x}
model:
  type: linear            # the states: forward speed, vertical speed, pitch rate, pitch
  inputs: [actuator_1, actuator_2]
  outputs: [forward_speed, vertical_speed, pitch_rate, blend]
  A:
    - [0.9996, 0.0003, 0.0002, -0.0046]
    - [0.0005, 0.9899, 0, -0.0402]
    - [0.0010, 0.0007, 0.9929, 0.0012]
    - [0, 0, 0.01, 1]
  B: [[0.0044, 0.0018], [0.0198, -0.0759], [-0.0552, 0.0449], [0, 0]]
  C: [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 1, 1, 1]]
  bounds:
    disturbance: [0.01, 0.01, 0.01, 0.01]
    noise: [0.01, 0.01, 0.01, 0.01]
    A: [[0.01, 0, 0, 0], [0, 0.01, 0, 0], [0, 0, 0.01, 0], [0, 0, 0, 0]]
detectors:
  bank: {type: zonotope_bank}
