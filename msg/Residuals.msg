# The evidence of one detector over one or more consecutive samples.
# Tables are flat, with one row per sample. NaN stands for "none at this sample".

# The newest sample in this message, on the clock of the monitored data.
std_msgs/Header header
string detector

# One entry per sample. A statistic above its threshold is an alarm.
builtin_interfaces/Time[] stamps
float64[] statistic
float64[] threshold

# Tables with one column per sensor: its reading, and that reading less the model's prediction.
string[] signals
float64[] measured
float64[] value

# A table of whatever else the detector reports, with one column per name.
string[] detail_names
float64[] details
