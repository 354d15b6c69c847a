# Any option of a worker can be set here. A Secret of the same name holds STREAM_GPM_TOKEN and, if
# they are needed, STREAM_GPM_READ_TOKEN and STREAM_GPM_SASL_PASSWORD.
apiVersion: v1
kind: ConfigMap
metadata:
  name: stream-gpm
data:
  STREAM_GPM_BROKERS: kafka:9092
  STREAM_GPM_PREFIX: gpm
