"""Every figure that uav2x draws."""
