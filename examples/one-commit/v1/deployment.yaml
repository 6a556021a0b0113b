apiVersion: apps/v1
kind: Deployment
metadata:
  name: tips
spec:
  replicas: 2
  selector:
    matchLabels: { app: tips }
  template:
    metadata:
      labels: { app: tips }
      annotations:
        schemastep.io/schema: create-tips # the newest change that this build is written for
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532 # on OpenShift, leave this out
        seccompProfile: { type: RuntimeDefault }
      initContainers:
        - name: wait-for-schema
          image: schemastep
          args: [wait, $(SCHEMA)]
          env:
            - name: SCHEMA
              valueFrom:
                fieldRef: { fieldPath: "metadata.annotations['schemastep.io/schema']" }
            - name: SCHEMASTEP_URL
              valueFrom:
                secretKeyRef: { name: tips-app, key: uri }
          terminationMessagePolicy: FallbackToLogsOnError
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
      containers:
        - name: tips
          image: schemastep
          command: [node, /app/tips/server.mjs]
          env:
            - name: DATABASE_URL
              valueFrom:
                secretKeyRef: { name: tips-app, key: uri }
          readinessProbe:
            httpGet: { path: /ready, port: 8080 }
            periodSeconds: 2
            timeoutSeconds: 10
          volumeMounts: [{ name: code, mountPath: /app/tips }]
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
      volumes:
        - name: code
          configMap: { name: tips-code }
---
apiVersion: v1
kind: Service
metadata:
  name: tips
spec:
  selector: { app: tips }
  ports: [{ port: 80, targetPort: 8080 }]
