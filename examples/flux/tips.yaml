# Applies ../one-commit. There is one Kustomization, as the operator orders the schema against the rollout.
apiVersion: source.toolkit.fluxcd.io/v1
kind: GitRepository
metadata:
  name: tips
  namespace: flux-system
spec:
  url: https://git.example.com/tips.git # your repository
  ref:
    branch: main
  interval: 1m
---
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata:
  name: tips
  namespace: flux-system
spec:
  sourceRef: { kind: GitRepository, name: tips }
  path: ./one-commit/v2
  targetNamespace: default
  interval: 10m
  prune: true
  wait: true
  timeout: 1h # longer than your longest backfill and rollout
