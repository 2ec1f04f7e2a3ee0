apiVersion: apps/v1
kind: Deployment
metadata:
  name: rosie-executor
spec:
  selector:
    matchLabels: { app.kubernetes.io/name: rosie-executor }
  template:
    metadata:
      labels: { app.kubernetes.io/name: rosie-executor }
      annotations:
        prometheus.io/port: "7402"
    spec:
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: rosie-executor }
      # No probe runs against an init container, so a migration may take as long as it needs.
      initContainers:
        - name: migrate
          image: rosie
          imagePullPolicy: IfNotPresent
          args: [migrate]
          envFrom:
            - configMapRef: { name: rosie }
          env:
            - name: ROSIE_POSTGRES
              valueFrom:
                secretKeyRef: { name: rosie, key: postgres }
          resources:
            requests: { cpu: 100m, memory: 1Gi }
            limits: { memory: 1Gi }
          volumeMounts:
            - { name: tmp, mountPath: /tmp }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
      containers:
        - name: rosie
          args: [executor, "--http=:7402", "--grpc=:7403", "--planner=rosie-planner:7405"]
          env:
            - name: ROSIE_POSTGRES
              valueFrom:
                secretKeyRef: { name: rosie, key: postgres }
          ports:
            - { name: http, containerPort: 7402 }
            - { name: grpc, containerPort: 7403 }
          # --memory is three quarters of the limit. The caches fill up, so the request is no less than that.
          resources:
            requests: { cpu: 500m, memory: 3Gi }
            limits: { memory: 4Gi }
---
# Headless, so that callers see every pod and spread their calls themselves.
apiVersion: v1
kind: Service
metadata:
  name: rosie-executor
spec:
  clusterIP: None
  selector: { app.kubernetes.io/name: rosie-executor }
  ports:
    - { name: grpc, port: 7403, targetPort: grpc }
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: rosie-executor
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: rosie-executor }
  minReplicas: 2
  maxReplicas: 4 # PostgreSQL must allow this many times --connections, and one pod's more for a rollout.
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: 70 }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: rosie-executor
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: { app.kubernetes.io/name: rosie-executor }
