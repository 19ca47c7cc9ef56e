version: 1
rate: 10
time_column: t
signals:
  left: {}
  right: {}
  sum: {}
model:
  type: relation
  output: sum
  inputs: [left, right]
  terms: {"lowpass(left, 0.5)": 0.4, "lowpass(left * right, 0.2)": 0.01, "rate(right)": 0.001}
  constant: 0.1
  noise: 0.5
  relative: 0.05
  errors: {"abs(left)": 0.02}
  ranges: {left: [-1, 1], right: [-1, 1.5]}
  copy: false
detectors:
  bias:
    type: kalman_window
    window: 10
    threshold: 3
    manoeuvres: {level: {left: 5}, at_most: 2, learnt: false}
