apiVersion: v1
kind: Namespace
metadata:
  name: rosie
  labels:
    pod-security.kubernetes.io/enforce: restricted
