# A demonstration: one broker, one worker and an invented feed. Ports are on loopback only.
x-stream-gpm: &stream-gpm
  build:
    context: .
    dockerfile: deploy/Dockerfile
  init: true
  environment:
    STREAM_GPM_BROKERS: kafka:29092

services:
  kafka:
    image: apache/kafka:4.1.1
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENERS: INSIDE://:29092,OUTSIDE://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:29092,OUTSIDE://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "localhost:9092", --list]
      interval: 10s
      timeout: 20s
      retries: 12

  topics:
    <<: *stream-gpm
    command: [topics, create]
    depends_on:
      kafka: {condition: service_healthy}

  worker:
    <<: *stream-gpm
    command: [worker, --host, 0.0.0.0, --port, "8080", --allow-host, worker]
    environment:
      STREAM_GPM_BROKERS: kafka:29092
      STREAM_GPM_TOKEN: demo  # the dashboard asks for it; choose secret ones outside a demonstration
      STREAM_GPM_READ_TOKEN: demo-reader
    ports: ["127.0.0.1:8080:8080"]
    volumes: ["worker:/data"]
    restart: on-failure
    stop_grace_period: 1m
    depends_on:
      topics: {condition: service_completed_successfully}

  feed:
    <<: *stream-gpm
    command: [publish, --demo]
    restart: on-failure
    depends_on:
      topics: {condition: service_completed_successfully}

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./deploy/prometheus:/etc/prometheus:ro"]

  grafana:
    image: grafana/grafana:12.1.0
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /dashboards/stream-gpm.json
    volumes:
      - ./deploy/grafana/datasource.yml:/etc/grafana/provisioning/datasources/stream-gpm.yml:ro
      - ./deploy/grafana/dashboard.json:/dashboards/stream-gpm.json:ro

volumes:
  kafka:
  worker:
