"""Small sensor biases, from a Kalman filter's innovations.

After "Incipient sensor fault detection for linear stochastic systems", Control Theory &
Applications 39(5), 2022.
"""
