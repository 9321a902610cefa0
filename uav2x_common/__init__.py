"""What every other package may use: errors, files, processes, geometry, energy and MAVLink."""
