"""What each fork starts with."""

import stream_gpm.cli.app
import stream_gpm.cli.server_process
import stream_gpm.server.kafka.worker
import stream_gpm.server.local.server
import stream_gpm.server.runtime.warmup

stream_gpm.server.runtime.warmup.warm_up()
