"""The UAV's side: its slot loop, cache, path follower, autopilot link and safety limits."""
