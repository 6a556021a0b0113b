# Version 2 uses gift_message and no longer names note. Its pods start once the column is there.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: storefront
  annotations:
    argocd.argoproj.io/sync-wave: "2"
spec:
  replicas: 1
  selector:
    matchLabels:
      app: storefront
  template:
    metadata:
      labels:
        app: storefront
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532 # on OpenShift, leave this out
        seccompProfile: { type: RuntimeDefault }
      initContainers:
        - name: wait-for-schema
          image: registry.example.com/schemastep:0.1.0 # the image that you gave the chart
          args: [wait, orders-add-gift-message]
          env:
            - name: MYSQL_HOST
              value: shop
            - name: MYSQL_PWD
              valueFrom:
                secretKeyRef: { name: shop-root, key: password }
          terminationMessagePolicy: FallbackToLogsOnError
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
      containers:
        - name: storefront
          image: registry.example.com/storefront:2.0.0 # your application
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
