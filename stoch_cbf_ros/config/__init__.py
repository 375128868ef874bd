"""Parameters: one declaration yields validation, ROS descriptors and documentation."""
