# One alarm of one detector. It is published when the alarm is raised, when its diagnosis changes
# and when it clears. Each message holds the whole event, so keep the latest for each id.
# All times are on the clock of the monitored data.

# The sample that led to this message.
std_msgs/Header header

# Counts the events of this node, from 1.
uint32 id
string detector

# True until the alarm clears.
bool active

# When the alarm was raised, and when it cleared. `end` is zero while it is active.
builtin_interfaces/Time time
builtin_interfaces/Time end

# When the fault began, where the detector estimates that.
bool has_onset
builtin_interfaces/Time onset

# A noun for the fault, such as "bias" or "step"; "fault" if the detector cannot say.
string kind

# The signals that the evidence cannot tell apart. Empty if the detector cannot isolate.
string[] suspects

# One entry per suspect, in its unit: the size of the fault and the standard deviation of that
# estimate. NaN where there is no estimate.
float64[] size
float64[] size_std

# The event in a sentence.
string summary
