groups:
  - name: schemastep
    rules:
      - alert: SchemastepNoLeader
        expr: absent(schemastep_leader == 1)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: No schemastep operator leads, so no schema change moves.
          description: Queries are not affected. Look at the operator's pods and their logs.
      - alert: SchemastepEtcdUnreachable
        expr: max by (cluster_namespace, cluster) (schemastep_etcd_up) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: The etcd of {{ $labels.cluster_namespace }}/{{ $labels.cluster }} cannot be reached.
          description: The SchemaCluster's Ready condition has the cause.
      - alert: SchemastepServerUnreachable
        expr: |
          max by (cluster_namespace, cluster) (schemastep_database_up) == 0
            unless on (cluster_namespace, cluster) schemastep_etcd_up
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The operator cannot use the server of {{ $labels.cluster_namespace }}/{{ $labels.cluster }}.
          description: No change moves there. The SchemaCluster's Ready condition has the cause.
      - alert: SchemastepTriggersIdle
        expr: |
          max by (cluster_namespace, cluster) (schemastep_still_seconds and schemastep_triggers > 0) > 1800
        labels: { severity: warning }
        annotations:
          summary: Our triggers are on tables of {{ $labels.cluster_namespace }}/{{ $labels.cluster }}, and no change there has moved for {{ $value | humanizeDuration }}.
          description: Each write to those tables pays for them. Resume or cancel the change, or end what its status says it waits for.
      - alert: SchemastepCopyLogFilling
        expr: |
          max by (cluster_namespace, cluster, change) (schemastep_copy_log_bytes / schemastep_copy_log_cap_bytes) > 0.5
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: The log of {{ $labels.cluster_namespace }}/{{ $labels.change }} is at {{ $value | humanizePercentage }} of its cap.
          description: At the cap the change rolls back. Resume it, or let it copy faster.
      # A change leaves this reason for a moment with each new try.
      - alert: SchemastepLockNotHad
        expr: |
          max by (cluster_namespace, cluster) (avg_over_time(schemastep_changes_waiting{reason=~"WaitingForLock|WaitingForTransactions"}[5m])) > 0.8
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: A change of {{ $labels.cluster_namespace }}/{{ $labels.cluster }} keeps waiting for a lock or a transaction.
          description: Clients may wait behind each try. The SchemaChange's Ready condition names the transactions in its way.
      # Lag that is unknown counts too, and has no figure.
      - alert: SchemastepReplicaBehind
        expr: |
          max by (cluster_namespace, cluster) (avg_over_time(schemastep_changes_waiting{reason="WaitingForReplicas"}[5m])) > 0.8
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: A change of {{ $labels.cluster_namespace }}/{{ $labels.cluster }} rests for its replicas.
          description: One is further behind than maxReplicaLag, or cannot be asked. The SchemaChange's Ready condition says which.
      - alert: SchemastepEtcdNearlyFull
        expr: |
          max by (cluster_namespace, cluster) (schemastep_etcd_size_bytes / (schemastep_etcd_quota_bytes > 0)) > 0.8
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The etcd of {{ $labels.cluster_namespace }}/{{ $labels.cluster }} is at {{ $value | humanizePercentage }} of its quota.
          description: At the quota it refuses every write. Delete data, then compact and defragment; or raise its memory limit and its quota together.
      # The lowest reading comes just after a garbage collection, which Go runs at least every two minutes.
      - alert: SchemastepEtcdLowOnMemory
        expr: |
          max by (cluster_namespace, cluster) (min_over_time(schemastep_etcd_heap_bytes[10m]) / schemastep_etcd_heap_limit_bytes) > 0.8
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The etcd of {{ $labels.cluster_namespace }}/{{ $labels.cluster }} needs {{ $value | humanizePercentage }} of its GOMEMLIMIT.
          description: Past its memory limit it is killed, and may not start again. Raise the limit to five times the quota or more.
      - alert: SchemastepChangeStalled
        expr: max by (cluster_namespace, cluster) (schemastep_changes_stalled) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: A SchemaChange of {{ $labels.cluster_namespace }}/{{ $labels.cluster }} needs attention.
          description: Its Stalled condition has the cause. Mend and retry it, or delete it.
      - alert: SchemastepNodeBehind
        expr: max by (cluster_namespace, cluster, node) (schemastep_node_lag_versions) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The node {{ $labels.cluster_namespace }}/{{ $labels.node }} has not loaded the newest schema.
          description: The store refuses its outdated writes. Check that it reaches etcd and the API server.
      - alert: SchemastepBackfillJobsFailing
        expr: sum by (cluster_namespace, cluster) (increase(schemastep_backfill_job_failures_total[30m])) > 2
        labels: { severity: warning }
        annotations:
          summary: Backfill Jobs of {{ $labels.cluster_namespace }}/{{ $labels.cluster }} keep failing.
          description: The SchemaChange's conditions and Events have the cause.
      - alert: SchemastepFeedBehind
        expr: max by (cluster_namespace, cluster, feed) (schemastep_feed_lag_seconds) > 600
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The feed {{ $labels.cluster_namespace }}/{{ $labels.feed }} is {{ $value | humanizeDuration }} behind.
          description: It cannot go on once etcd has compacted past its checkpoint. Check its sink.
