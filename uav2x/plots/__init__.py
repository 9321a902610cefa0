"""Every PNG that uav2x draws."""
