"""Path loss, SINR and rates, and the medium that turns positions into capacity."""
