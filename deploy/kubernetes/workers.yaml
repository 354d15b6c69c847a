apiVersion: v1
kind: Service
metadata:
  name: stream-gpm
  labels: {app: stream-gpm}
spec:
  clusterIP: None
  selector: {app: stream-gpm}
  ports:
    - {name: http, port: 8080}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: stream-gpm
spec:
  serviceName: stream-gpm
  replicas: 2
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: stream-gpm}
  template:
    metadata:
      labels: {app: stream-gpm}
    spec:
      enableServiceLinks: false  # a link would set STREAM_GPM_PORT to a URL
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 120  # for the last checkpoint
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        - name: topics
          image: &image stream-gpm:0.1.0
          args: [topics, create]
          envFrom: &settings
            - configMapRef: {name: stream-gpm}
            - secretRef: {name: stream-gpm}
          # The root stays writable: numba does not read a cache that it could not write.
          securityContext: &unprivileged
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
      containers:
        - name: worker
          image: *image
          args:
            - worker
            - --host=0.0.0.0
            - --port=8080
            - --allow-host=stream-gpm
            - --allow-host=stream-gpm.$(NAMESPACE)
            - --allow-host=*.$(NAMESPACE).svc
            - --allow-host=*.$(NAMESPACE).svc.cluster.local
          env:
            - name: NAMESPACE
              valueFrom: {fieldRef: {fieldPath: metadata.namespace}}
          envFrom: *settings
          securityContext: *unprivileged
          ports:
            - {name: http, containerPort: 8080}
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            initialDelaySeconds: 15
            timeoutSeconds: 10
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          resources:
            requests: {cpu: "1", memory: 2Gi}
          volumeMounts:
            - {name: data, mountPath: /data}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: stream-gpm
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: stream-gpm}
