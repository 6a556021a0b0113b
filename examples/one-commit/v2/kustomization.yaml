# The one commit: a migration, new code, and the annotation that ties the two together.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../v1, 002-tips-in-cents.yaml]
labels:
  - pairs: { app.kubernetes.io/part-of: tips }
configMapGenerator:
  - name: tips-code
    behavior: merge
    files: [tips.mjs]
patches:
  - patch: |
      apiVersion: apps/v1
      kind: Deployment
      metadata:
        name: tips
      spec:
        template:
          metadata:
            annotations:
              schemastep.io/schema: tips-in-cents
