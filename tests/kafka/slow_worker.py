"""The command line, with an engine that takes a tenth of a second for each step."""

import time

from stream_gpm.cli.app import main
from stream_gpm.service.shard import Shard

step = Shard.step

if __name__ == "__main__":
    Shard.step = lambda *arguments: time.sleep(0.1) or step(*arguments)
    main()
