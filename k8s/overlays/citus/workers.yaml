apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: rosie-worker
spec:
  serviceName: rosie-worker
  replicas: 2
  podManagementPolicy: Parallel
  selector:
    matchLabels: { app.kubernetes.io/name: rosie-worker }
  template:
    metadata:
      labels: { app.kubernetes.io/name: rosie-worker }
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 999 # The image's user "postgres".
        runAsGroup: 999
        fsGroup: 999
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: postgres
          image: citusdata/citus:13.2.0
          args: [-c, shared_buffers=512MB, -c, work_mem=32MB, -c, max_wal_size=2GB, -c, max_connections=300, -c, jit=off]
          env:
            - { name: PGDATA, value: /var/lib/postgresql/data/cluster }
            - { name: POSTGRES_USER, value: rosie }
            - name: POSTGRES_PASSWORD
              valueFrom: &password
                secretKeyRef: { name: rosie, key: postgres-password }
            - name: PGPASSWORD
              valueFrom: *password
          ports:
            - { name: postgres, containerPort: 5432 }
          readinessProbe:
            exec:
              command: [pg_isready, -h, 127.0.0.1, -U, rosie]
            periodSeconds: 2
          resources:
            requests: { cpu: 100m, memory: 768Mi }
            limits: { memory: 2Gi }
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: data, mountPath: /var/lib/postgresql/data }
            - { name: shm, mountPath: /dev/shm }
      volumes:
        - name: shm
          emptyDir: { medium: Memory }
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 10Gi }
---
apiVersion: v1
kind: Service
metadata:
  name: rosie-worker
spec:
  clusterIP: None
  selector: { app.kubernetes.io/name: rosie-worker }
  ports:
    - { name: postgres, port: 5432, targetPort: postgres }
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: rosie-worker
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: rosie-worker }
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: { app.kubernetes.io/name: rosie-postgres }
        - podSelector:
            matchLabels: { app.kubernetes.io/name: rosie-worker }
      ports: [{ port: postgres }]
