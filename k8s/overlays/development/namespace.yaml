apiVersion: v1
kind: Namespace
metadata:
  name: rosie-development
  labels:
    pod-security.kubernetes.io/enforce: restricted
