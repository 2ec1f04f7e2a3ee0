# Anyone may reach the gateway, only the gateway the executor, and only the executor the planner.
# Pods in the namespace "monitoring" may also read the metrics.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: rosie-gateway
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: rosie-gateway }
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: http }, { port: grpc }]
    - from:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: monitoring }
      ports: [{ port: metrics }]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: rosie-executor
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: rosie-executor }
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: { app.kubernetes.io/name: rosie-gateway }
      ports: [{ port: grpc }]
    - from:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: monitoring }
      ports: [{ port: http }]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: rosie-planner
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: rosie-planner }
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: { app.kubernetes.io/name: rosie-executor }
      ports: [{ port: grpc }]
    - from:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: monitoring }
      ports: [{ port: http }]
