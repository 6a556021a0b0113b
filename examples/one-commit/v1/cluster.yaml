apiVersion: schemastep.io/v1alpha1
kind: SchemaCluster
metadata:
  name: tips
spec:
  postgres:
    urlSecret: { name: tips-owner, key: uri }
  applications:
    selector:
      matchLabels: { app: tips }
