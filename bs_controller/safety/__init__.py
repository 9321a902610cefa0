"""What the BS does to keep the swarm safe, whatever the scheduler decides."""
