# What the three Deployments have in common.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: any
spec:
  strategy:
    rollingUpdate: { maxSurge: 1, maxUnavailable: 0 }
  # Longer than cluster DNS caches an answer, so that callers can find a new pod before an old one goes.
  minReadySeconds: 35
  template:
    metadata:
      annotations:
        prometheus.io/scrape: "true"
    spec:
      automountServiceAccountToken: false
      # These would be variables named ROSIE_*, as flags are.
      enableServiceLinks: false
      # The pause before stopping, ROSIE_DRAIN_TIMEOUT, and time to spare.
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: rosie
          image: rosie
          imagePullPolicy: IfNotPresent
          envFrom:
            - configMapRef: { name: rosie }
          env:
            - name: ROSIE_SERVICE_SECRET
              valueFrom:
                secretKeyRef: { name: rosie, key: service-secret }
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 60
          # Liveness does not depend on PostgreSQL or on another service: a restart would mend neither.
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 5
          lifecycle:
            # Keeps serving until the pod has left its Service.
            preStop:
              sleep: { seconds: 5 }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: tmp
          emptyDir: {}
