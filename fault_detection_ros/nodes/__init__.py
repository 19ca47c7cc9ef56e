"""The rclpy nodes, and what starts them."""
