# For diagnostic_aggregator, whose /diagnostics_agg is what rqt_robot_monitor shows.
# If your robot runs an aggregator already, copy both entries into its file.
/**:
  ros__parameters:
    # Groups are shown in the alphabetical order of these keys, so this one comes first.
    diagnosis:
      type: diagnostic_aggregator/GenericAnalyzer
      path: Machine health
      regex: ['.*fault_detection.*: machine health']
      timeout: 5.0
    fault_detection:
      type: diagnostic_aggregator/GenericAnalyzer
      path: Fault detection
      regex: ['.*fault_detection.*: (?!machine health$).*', '.*_filter_.*: inputs']
      timeout: 5.0
