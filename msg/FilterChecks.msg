# What one filter of a zonotope bank found in one or more consecutive samples, for the isolator.
# Tables are flat, with one row per sample. NaN stands for "none at this sample".

# The newest sample in this message, on the clock of the monitored data.
std_msgs/Header header

# The filter's hypothesis: the inputs whose faults it does not see.
string[] blind_to

# The stamp of each sample, in seconds, and a table of the raw value of each signal.
float64[] times
string[] signals
float64[] values

# One entry per sample. Above 1, the data refutes the hypothesis.
float64[] ratio

# Tables with one column per sensor: the residual, and the most that it can be by the hypothesis.
float64[] residual
float64[] bound

# A table with one column per entry of `blind_to`: the estimated fault of that input.
float64[] fault
