# Two models of a TurtleBot3 at different rates. The gyro is a sensor of one and an input of the other.
version: 1
name: turtlebot3
signals:
  left:     {topic: joint_states, field: "velocity[wheel_left_joint]", unit: m/s}
  right:    {topic: joint_states, field: "velocity[wheel_right_joint]", unit: m/s}
  gyro:     {topic: imu, field: angular_velocity.z, unit: rad/s}
  odometry: {topic: odom, field: twist.twist.angular.z, unit: rad/s}
models:
  turning:                  # (right - left) / 0.16 m
    type: linear
    rate: 20
    inputs: [left, right]
    outputs: [gyro]
    A: [[0]]
    B: [[0, 0]]
    C: [[0]]
    D: [[-6.25, 6.25]]
    Q: [1]
    R: [0.03]
  odometry:
    type: linear
    rate: 8
    active: {right: {below: 1}}
    inputs: [gyro]
    outputs: [odometry]
    A: [[0]]
    B: [[0]]
    C: [[0]]
    D: [[1]]
    Q: [1]
    R: [0.003]
detectors:
  turning:  {type: kalman_window, model: turning, window: 10}
  odometry: {type: kalman_window, model: odometry, window: 4}
