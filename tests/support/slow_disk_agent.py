"""Our agent on a disk whose every commit takes a while: `slow_disk_agent.py SECONDS ARGS...`."""

import sys
import time

from uav_agent import cli
from uav_agent.data.database import CacheDatabase

if __name__ == "__main__":
    commit_s, write = float(sys.argv.pop(1)), CacheDatabase.write
    CacheDatabase.write = lambda *arguments: time.sleep(commit_s) or write(*arguments)
    cli.main()
