from uav_agent.cli import main

main()
