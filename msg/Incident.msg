# One thing that has gone wrong with the machine, however many detectors alarm. It is published when
# it is raised, when its diagnosis changes and when it ends. Each message holds the whole incident,
# so keep the latest for each id. All times are on the clock of the monitored data.

string ERROR=error
string WARNING=warning

# The sample that led to this message.
std_msgs/Header header

# Counts the incidents of this node, from 1.
uint32 id

# True until it ends.
bool active

# When it was raised, and when it ended. `end` is zero while it is active.
builtin_interfaces/Time time
builtin_interfaces/Time end

# The signals and declared faults that explain all the evidence, and that nothing tells apart.
# Empty if no single fault explains it.
string[] suspects

# bias, drift, gain, noise, spike, frozen, out of range or silent; fault if the evidence does not say.
string kind

# One entry per suspect, in its unit: the bias or spike, the drift per second, the factor of a gain,
# or the standard deviation of the noise. NaN where there is no estimate.
float64[] size

# ERROR or WARNING.
string severity

# The detectors that alarmed, and those that were checking and did not. Any other was blind.
string[] detectors
string[] quiet

# The incident in a sentence, and then any advice.
string summary

# The signature matrix of the monitor, which is the same in every message. It has a row for each
# fault and a column for each detector, and is true where the fault can make the detector alarm.
string[] signature_faults
string[] signature_detectors
bool[] signatures
