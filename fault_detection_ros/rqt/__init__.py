"""The rqt plugin. `board`, `history`, `panels` and `wording` need neither Qt nor ROS."""
