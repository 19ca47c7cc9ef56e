# What `fit` needs to know of the race car in docs/racecar.md. It makes ../racecar.yaml of this.
version: 1
name: racecar
time_column: time(s)
signals:
  steering: {column: delta(rad), unit: rad}
  speed:    {column: vx(m/s), unit: m/s}
  yaw_rate: {column: omega(rad/s), unit: rad/s}
active:
  speed: {above: 2}
model: {type: relation, output: yaw_rate, inputs: [steering, speed]}
