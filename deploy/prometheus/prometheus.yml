global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: stream-gpm
    authorization:
      credentials: demo-reader  # the worker's read-only token
    static_configs:
      - targets: ["worker:8080"]
