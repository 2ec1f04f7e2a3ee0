apiVersion: apps/v1
kind: Deployment
metadata:
  name: rosie-gateway
spec:
  template:
    spec:
      containers:
        - name: rosie
          env:
            - { name: ROSIE_TLS_CERT, value: /etc/rosie/public/tls.crt }
            - { name: ROSIE_TLS_KEY, value: /etc/rosie/public/tls.key }
          startupProbe:
            httpGet: { scheme: HTTPS }
          livenessProbe:
            httpGet: { scheme: HTTPS }
          readinessProbe:
            httpGet: { scheme: HTTPS }
          volumeMounts:
            - { name: public-tls, mountPath: /etc/rosie/public, readOnly: true }
      volumes:
        - name: public-tls
          secret: { secretName: rosie-public-tls }
