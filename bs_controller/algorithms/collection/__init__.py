"""Schedulers that steer UAVs to collect the ground sensors' data."""
