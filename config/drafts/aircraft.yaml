# What `fault-detection fit` turns into config/aircraft.yaml. docs/aircraft.md has the command.
version: 1
name: aircraft
rate: 10
signals:
  roll_command:   {topic: /nav/roll, field: commanded, unit: deg}
  pitch_command:  {topic: /nav/pitch, field: commanded, unit: deg}
  roll:           {topic: /nav/roll, field: measured, unit: deg}
  pitch:          {topic: /nav/pitch, field: measured, unit: deg}
  airspeed_error: {topic: /nav/errors, field: aspd_error}
  altitude_error: {topic: /nav/errors, field: alt_error}
  forward_accel:  {topic: /imu, field: linear_acceleration.x, unit: m/s^2}
  lateral_accel:  {topic: /imu, field: linear_acceleration.y, unit: m/s^2}
  vertical_accel: {topic: /imu, field: linear_acceleration.z, unit: m/s^2}
  roll_rate:      {topic: /imu, field: angular_velocity.x, unit: rad/s}
  pitch_rate:     {topic: /imu, field: angular_velocity.y, unit: rad/s}
  yaw_rate:       {topic: /imu, field: angular_velocity.z, unit: rad/s}
model:
  inputs: [roll_command, pitch_command, roll, vertical_accel, pitch_rate, yaw_rate, airspeed_error,
           altitude_error]
  outputs: [forward_accel, lateral_accel, roll_rate, pitch]
detectors:
  # A lost engine shows at once, as a drop in forward acceleration.
  thrust:
    type: dewma_chart
    sensors: [forward_accel]
    mean_only: true
    direction: down
    smoothing: 0.3
    # The airspeed error changes quickly in gusts, which the model cannot predict.
    manoeuvres: {change: {airspeed_error: 300}, memory: 3}
  # A stuck control surface shows as a small, lasting error.
  surfaces:
    type: dewma_chart
    sensors: [lateral_accel, roll_rate, pitch]
    mean_only: true
    smoothing: 0.07
    manoeuvres: {change: {airspeed_error: 700}, memory: 6}
alarm: {settle: 10}
faults:
  engine:          {affects: [thrust], advice: Glide to a landing.}
  control surface: {affects: [surfaces], advice: "Check the ailerons, rudder and elevator."}
