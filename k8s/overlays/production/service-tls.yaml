apiVersion: apps/v1
kind: Deployment
metadata:
  name: any
spec:
  template:
    spec:
      containers:
        - name: rosie
          env:
            - { name: ROSIE_SERVICE_CERT, value: /etc/rosie/service/tls.crt }
            - { name: ROSIE_SERVICE_KEY, value: /etc/rosie/service/tls.key }
            - { name: ROSIE_SERVICE_CA, value: /etc/rosie/service/ca.crt }
          volumeMounts:
            - { name: service-tls, mountPath: /etc/rosie/service, readOnly: true }
      volumes:
        - name: service-tls
          secret: { secretName: rosie-service-tls }
