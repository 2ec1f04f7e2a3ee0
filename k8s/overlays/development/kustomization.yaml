# One replica of each service and a PostgreSQL, with secrets that everyone knows. For a cluster on your own machine.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: rosie-development

resources:
  - namespace.yaml
  - ../../base
  - postgres.yaml

images:
  - { name: rosie, newTag: dev }

secretGenerator:
  - name: rosie
    literals:
      - postgres=postgres://rosie:development@rosie-postgres:5432/rosie?sslmode=disable
      - postgres-password=development
      - service-secret=development
      - write-key=development

patches:
  - target: { kind: HorizontalPodAutoscaler }
    patch: |
      { apiVersion: autoscaling/v2, kind: HorizontalPodAutoscaler, metadata: { name: any }, $patch: delete }
  - target: { kind: Deployment }
    patch: |
      - { op: replace, path: /spec/minReadySeconds, value: 0 }
      - { op: replace, path: /spec/template/spec/containers/0/resources/requests, value: { cpu: 50m, memory: 128Mi } }
