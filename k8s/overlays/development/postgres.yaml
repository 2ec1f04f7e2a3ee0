apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: rosie-postgres
spec:
  serviceName: rosie-postgres
  selector:
    matchLabels: { app.kubernetes.io/name: rosie-postgres }
  template:
    metadata:
      labels: { app.kubernetes.io/name: rosie-postgres }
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
          image: postgres:17
          args: [-c, shared_buffers=512MB, -c, work_mem=32MB, -c, max_wal_size=2GB]
          env:
            - { name: PGDATA, value: /var/lib/postgresql/data/cluster }
            - { name: POSTGRES_USER, value: rosie }
            - name: POSTGRES_PASSWORD
              valueFrom:
                secretKeyRef: { name: rosie, key: postgres-password }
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
  name: rosie-postgres
spec:
  clusterIP: None
  selector: { app.kubernetes.io/name: rosie-postgres }
  ports:
    - { name: postgres, port: 5432, targetPort: postgres }
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: rosie-postgres
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: rosie-postgres }
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: { app.kubernetes.io/name: rosie-executor }
      ports: [{ port: postgres }]
