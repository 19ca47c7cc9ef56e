"""From the detectors' events to incidents: one answer for the whole machine."""
