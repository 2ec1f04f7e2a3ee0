# Needs Kubernetes 1.30 or later, and a Secret "rosie" with the keys postgres, service-secret, write-key and,
# optionally, read-key. See docs/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - gateway.yaml
  - executor.yaml
  - planner.yaml
  - network.yaml

patches:
  - path: pod.yaml
    target: { kind: Deployment }

labels:
  - pairs: { app.kubernetes.io/part-of: rosie }
    includeTemplates: true

# Settings for all three services. Each takes those that it has flags for, and a change rolls the pods.
configMapGenerator:
  - name: rosie
    literals:
      - ROSIE_DRAIN_TIMEOUT=45s
