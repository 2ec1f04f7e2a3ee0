# An external PostgreSQL, TLS on the public API and mutual TLS between the services.
# You supply the image and the Secrets rosie, rosie-public-tls and rosie-service-tls. See docs/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: rosie

resources:
  - namespace.yaml
  - ../../base

images:
  - { name: rosie, newName: registry.example.org/rosie, newTag: v0.1.0 }

patches:
  - path: service-tls.yaml
    target: { kind: Deployment }
  - path: public-tls.yaml
