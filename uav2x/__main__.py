from uav2x.cli import main

main()
