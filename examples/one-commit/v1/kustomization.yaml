# A tip jar on PostgreSQL. It needs two Secrets, each with a URL under the key `uri`: tips-owner for the role that owns
# the database, and tips-app for the role tips_app.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [cluster.yaml, 001-create-tips.yaml, deployment.yaml]
labels:
  - pairs: { app.kubernetes.io/part-of: tips }
# So that there is nothing to build, the code runs in schemastep's own image, which has Node.js and `pg`.
configMapGenerator:
  - name: tips-code
    files: [server.mjs, tips.mjs]
images:
  - name: schemastep
    newName: registry.example.com/schemastep # the image that you gave the chart
    newTag: 0.1.0
