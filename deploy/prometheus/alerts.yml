groups:
  - name: stream-gpm
    rules:
      - alert: GpmNoWorker
        expr: absent(up{job="stream-gpm"} == 1)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No worker is running, so no result is being refreshed.

      - alert: GpmWorkerRestarting
        expr: changes(process_start_time_seconds{job="stream-gpm"}[15m]) > 3
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} keeps restarting. Its last log line gives the cause."

      - alert: GpmFallingBehind
        expr: gpm_lag_records > 1000 and deriv(gpm_lag_records[10m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The backlog in {{ $labels.topic }} partition {{ $labels.partition }} is growing."

      - alert: GpmSlowResults
        expr: histogram_quantile(0.99, sum by (le) (rate(gpm_result_latency_seconds_bucket[5m]))) > 10
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: More than 1% of results come over 10 s after their event.

      - alert: GpmCheckpointOverdue
        expr: gpm_checkpoint_age_seconds > 900
        labels: {severity: warning}
        annotations:
          summary: "Partition {{ $labels.partition }} has had unsaved changes for 15 minutes."

      - alert: GpmRejections
        expr: sum(increase(gpm_rejections_total[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Messages were rejected. The dead-letter topic has them, with their causes.

      - alert: GpmOversizedResults
        expr: sum(increase(gpm_oversized_results_total[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: A result did not fit a record. The worker's log names the query.

      - alert: GpmLongQuery
        expr: gpm_running_seconds > 30
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.graph }} waits for its query {{ $labels.query }}. Dropping the query cancels that."

      - alert: GpmQuerySuspended
        expr: sum(increase(gpm_suspensions_total[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: A query was suspended, and reports nothing until it is edited or put again.

      - alert: GpmGraphOnSeveralPartitions
        expr: gpm_source_partitions > 1
        labels: {severity: warning}
        annotations:
          summary: "Updates to {{ $labels.graph }} may be applied out of order. Key every record by the graph's name."
