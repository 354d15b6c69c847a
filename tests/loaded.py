"""What each fork starts with."""

import stream_gpm.cli.app
import stream_gpm.cli.working
import stream_gpm.server.kafka.worker
import stream_gpm.server.local.server
import stream_gpm.server.runtime.warming

stream_gpm.server.runtime.warming.warm_up()
