# The development overlay on a Citus coordinator with two workers. See docs/scaling.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: rosie-citus

resources:
  - ../development
  - workers.yaml

patches:
  - path: coordinator.yaml
  - target: { kind: NetworkPolicy, name: rosie-postgres }
    patch: |
      - op: add
        path: /spec/ingress/0/from/-
        value: { podSelector: { matchLabels: { app.kubernetes.io/name: rosie-worker } } }
