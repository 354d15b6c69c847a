"""What each fork starts with."""

import stream_gpm.cli.app
import stream_gpm.cli.working
import stream_gpm.kafka.worker
import stream_gpm.local.server
import stream_gpm.service.warming

stream_gpm.service.warming.warm_up()
