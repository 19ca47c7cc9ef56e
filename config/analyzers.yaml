# For diagnostic_aggregator, whose /diagnostics_agg is what rqt_robot_monitor shows.
# If your robot runs an aggregator already, copy the entry `fault_detection` into its file.
/**:
  ros__parameters:
    fault_detection:
      type: diagnostic_aggregator/GenericAnalyzer
      path: Fault detection
      regex: ['.*fault_detection.*: .*', '.*_filter_.*: inputs']
      timeout: 5.0
