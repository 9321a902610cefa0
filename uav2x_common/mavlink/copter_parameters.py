"""The parameters that ArduCopter 4.7 renamed, and whose centimetres it changed to metres."""

# The name before 4.7: the name since, and what the value is multiplied by.
RENAMED = {
    "WPNAV_SPEED": ("WP_SPD", 0.01),
    "WPNAV_SPEED_UP": ("WP_SPD_UP", 0.01),
    "WPNAV_SPEED_DN": ("WP_SPD_DN", 0.01),
    "WPNAV_ACCEL": ("WP_ACC", 0.01),
    "WPNAV_ACCEL_Z": ("WP_ACC_Z", 0.01),
    "LAND_SPEED": ("LAND_SPD_MS", 0.01),
    "LAND_SPEED_HIGH": ("LAND_SPD_HIGH_MS", 0.01),
    "LAND_ALT_LOW": ("LAND_ALT_LOW_M", 0.01),
    "RTL_ALT": ("RTL_ALT_M", 0.01),
    "RTL_SPEED": ("RTL_SPEED_MS", 0.01),
    "SYSID_MYGCS": ("MAV_GCS_SYSID", 1.0),
}
