# These need the image and two secrets. README.md says how to make them, and how far this has been checked.
apiVersion: v1
kind: ConfigMap
metadata: { name: perdure }
data:
  perdure.yaml: |
    db: { fromFile: /etc/perdure/secrets/db }
    apiKey: { fromFile: /etc/perdure/secrets/api-key }
    publicUrl: https://flows.example.com
    tls:
      certFile: /etc/perdure/tls/tls.crt
      keyFile: /etc/perdure/tls/tls.key
    postgres: { tls: verify }
    retention: { completed: 30d }
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: perdure }
spec:
  replicas: 2
  selector: { matchLabels: { app: perdure } }
  strategy: { rollingUpdate: { maxUnavailable: 0 } }
  template:
    metadata: { labels: { app: perdure } }
    spec:
      # A service's variables could be taken for settings.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext: { runAsNonRoot: true, seccompProfile: { type: RuntimeDefault } }
      containers:
        - name: sidecar
          image: perdure:0.2.0
          args: [sidecar, --config, /etc/perdure/config/perdure.yaml]
          ports:
            - { name: grpc, containerPort: 50001 }
            - { name: https, containerPort: 3500 }
          # Its ports open only after a migration, which may take long.
          startupProbe:
            httpGet: { path: /health/ready, port: https, scheme: HTTPS }
            periodSeconds: 2
            failureThreshold: 300
          readinessProbe:
            httpGet: { path: /health/ready, port: https, scheme: HTTPS }
            periodSeconds: 2
          # It outlasts a loss of the database, so a restart would not help then.
          livenessProbe:
            httpGet: { path: /health, port: https, scheme: HTTPS }
            timeoutSeconds: 5
          # Calls still arrive for a moment after a pod has been told to stop.
          lifecycle:
            preStop: { exec: { command: [sleep, "5"] } }
          resources:
            requests: { cpu: 500m, memory: 256Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /etc/perdure/config }
            - { name: secrets, mountPath: /etc/perdure/secrets }
            - { name: tls, mountPath: /etc/perdure/tls }
      volumes:
        - { name: config, configMap: { name: perdure } }
        - { name: secrets, secret: { secretName: perdure } }
        - { name: tls, secret: { secretName: perdure-tls } }
---
apiVersion: v1
kind: Service
metadata: { name: perdure }
spec:
  selector: { app: perdure }
  ports:
    - { name: grpc, port: 50001 }
    - { name: https, port: 3500 }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: { name: perdure }
spec:
  maxUnavailable: 1
  selector: { matchLabels: { app: perdure } }
