# Any option of a worker can be set here. Put STREAM_GPM_SASL_PASSWORD in a Secret of the same name.
apiVersion: v1
kind: ConfigMap
metadata:
  name: stream-gpm
data:
  STREAM_GPM_BROKERS: kafka:9092
  STREAM_GPM_PREFIX: gpm
