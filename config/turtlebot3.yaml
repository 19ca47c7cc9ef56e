# Compares a TurtleBot3's gyro with the turn rate in /odom. The real robot's odometry takes that rate
# from the gyro, so this sees a fault in either message, but no collision, slip, stuck robot or fault
# of the gyro itself. For those, use the wheels in /joint_states.
#
# An alarm is sure once the two differ by 0.5 rad/s on average over the window, or by 15 rad/s in one
# reading. Such a spike is traced to its signal, since the true rate cannot jump that far. A lasting
# error names both: with only two signals, nothing says which is right.
version: 1
name: turtlebot3
rate: 20
signals:
  gyro_yaw_rate:     {topic: imu, field: angular_velocity.z, unit: rad/s}
  odometry_yaw_rate: {topic: odom, field: twist.twist.angular.z, unit: rad/s}
model:
  type: linear            # the true turn rate, as a random walk
  outputs: [gyro_yaw_rate, odometry_yaw_rate]
  A: [[1]]
  C: [[1], [1]]
  Q: [0.25]               # it changes by up to 0.5 rad/s in a typical hard sample
  R: [0.05, 0.05]         # sized for the fastest turns, where the two disagree most
detectors:
  yaw_rate: {type: kalman_window, window: 30}
