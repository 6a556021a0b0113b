# The one image of the operator, the nodes, the backfill Jobs and the feeds. None is published: build it from the
# Dockerfile and push it to a registry of your own.
image:
  repository: schemastep
  # Defaults to the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent

# For every pod of this release, those of its SchemaCluster too. Example: [{name: registry-login}]
imagePullSecrets: []

# Replaces the name that is derived from the release's.
fullnameOverride: ""

# The one namespace whose resources the operator serves, under Roles alone. Empty: every namespace.
watchNamespace: ""

# true leaves user and group IDs to OpenShift. Empty: true where the cluster has OpenShift's API.
openShift: null

operator:
  # One leads; the others wait to take over.
  replicas: 2
  podDisruptionBudget: true
  resources:
    requests: { cpu: 50m, memory: 192Mi }
    limits: { memory: 1Gi }
  podLabels: {}
  podAnnotations: {}
  nodeSelector: {}
  tolerations: []
  # Empty: prefer different machines.
  affinity: {}
  priorityClassName: ""

# A SchemaCluster in the release's namespace.
cluster:
  enabled: false
  name: shop
  # Any field of a SchemaCluster's spec. With postgres, mysql or etcd.endpoints, the etcd below is left out.
  spec: {}

# The store of that SchemaCluster. Its volumes outlive the release.
etcd:
  # 1 or 3. Fixed once installed.
  members: 1
  image: gcr.io/etcd-development/etcd:v3.7.4
  storage:
    # Defragmenting needs room for a second copy of the data.
    size: 20Gi
    # Empty: the cluster's default class.
    className: ""
  # Empty: a fifth of the memory limit below, up to 8 GiB, so that etcd refuses writes before it runs out of memory.
  # An upgrade then keeps a larger quota that is installed already.
  quotaBytes: null
  # A SQL transaction is one etcd request, with an operation for each row and each index entry. These two admit the
  # 1 MB INSERTs of a dump, even of short rows with several indexes.
  maxTxnOps: 1048576
  maxRequestBytes: 134217728
  # How long old revisions are kept, and so how far a transaction or a change feed may fall behind.
  compactionRetention: 1h
  networkPolicy:
    enabled: true
    # Further NetworkPolicy peers that may reach the client port.
    extraClients: []
  podDisruptionBudget: true
  resources:
    requests: { cpu: 100m, memory: 512Mi }
    # It decides how much etcd holds, and sets GOMEMLIMIT.
    limits: { memory: 10Gi }
  podLabels: {}
  podAnnotations: {}
  nodeSelector: {}
  tolerations: []
  # Empty: prefer different machines.
  affinity: {}
  priorityClassName: ""

monitoring:
  # These two need the Prometheus Operator's CRDs.
  serviceMonitor:
    enabled: false
    interval: 30s
    labels: {}
  alerts:
    enabled: false
    labels: {}
  # A ConfigMap for Grafana's dashboard sidecar.
  dashboard:
    enabled: false
    labels:
      grafana_dashboard: "1"
