# Both controllers and the Git server, in one pod.
apiVersion: v1
kind: Namespace
metadata: { name: flux-system }
---
apiVersion: v1
kind: ServiceAccount
metadata: { name: flux, namespace: flux-system }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: { name: flux }
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: cluster-admin }
subjects: [{ kind: ServiceAccount, name: flux, namespace: flux-system }]
---
apiVersion: v1
kind: Service
metadata: { name: git, namespace: flux-system }
spec:
  selector: { app: flux }
  ports: [{ port: 80, targetPort: 8000 }]
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: flux, namespace: flux-system }
spec:
  strategy: { type: Recreate }
  selector:
    matchLabels: { app: flux }
  template:
    metadata:
      labels: { app: flux }
    spec:
      serviceAccountName: flux
      containers:
        - name: git
          image: flux
          command: [node, /git-server.mjs]
          readinessProbe: { tcpSocket: { port: 8000 }, periodSeconds: 1 }
          volumeMounts: [{ name: scratch, mountPath: /tmp }]
        - name: source
          image: flux
          command: [source-controller, --storage-path=/data, --storage-adv-addr=127.0.0.1:9090]
          args: [--metrics-addr=0, --health-addr=:9440]
          readinessProbe: { httpGet: { path: /readyz, port: 9440 }, periodSeconds: 1 }
          volumeMounts: [{ name: scratch, mountPath: /tmp }, { name: artifacts, mountPath: /data }]
        - name: kustomize
          image: flux
          command: [kustomize-controller, --metrics-addr=0, --health-addr=:9441]
          readinessProbe: { httpGet: { path: /readyz, port: 9441 }, periodSeconds: 1 }
          volumeMounts: [{ name: scratch, mountPath: /tmp }]
      volumes: [{ name: scratch, emptyDir: {} }, { name: artifacts, emptyDir: {} }]
