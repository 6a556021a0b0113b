# For promtool: states that take too long to reach on a real cluster.
rule_files: [../../charts/schemastep/files/alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - { series: 'schemastep_leader', values: 1x20 }
      - { series: 'schemastep_etcd_size_bytes{cluster="full"}', values: 81x20 }
      - { series: 'schemastep_etcd_quota_bytes{cluster="full"}', values: 100x20 }
      - { series: 'schemastep_etcd_heap_bytes{cluster="full"}', values: 81x20 }
      - { series: 'schemastep_etcd_heap_limit_bytes{cluster="full"}', values: 100x20 }
      - { series: 'schemastep_feed_lag_seconds{cluster="full", feed="log"}', values: 601x20 }
      - { series: 'schemastep_etcd_size_bytes{cluster="sound"}', values: 79x20 }
      - { series: 'schemastep_etcd_quota_bytes{cluster="sound"}', values: 100x20 }
      - { series: 'schemastep_database_up{cluster="away"}', values: 0x20 }
      - { series: 'schemastep_database_up{cluster="sound"}', values: 1x20 }
      # Garbage takes the heap to its limit again and again.
      - { series: 'schemastep_etcd_heap_bytes{cluster="sound"}', values: 50 99x6 50 99x11 }
      - { series: 'schemastep_etcd_heap_limit_bytes{cluster="sound"}', values: 100x20 }
      - { series: 'schemastep_triggers{cluster="held"}', values: 3x20 }
      - { series: 'schemastep_still_seconds{cluster="held"}', values: 1000+60x20 }
      - { series: 'schemastep_copy_log_bytes{cluster="held", change="widen"}', values: 51x20 }
      - { series: 'schemastep_copy_log_cap_bytes{cluster="held", change="widen"}', values: 100x20 }
      - { series: 'schemastep_changes_waiting{cluster="locked", reason="WaitingForLock"}', values: 1x20 }
      - { series: 'schemastep_changes_waiting{cluster="lagging", reason="WaitingForReplicas"}', values: 1x20 }
      # Nothing to do is no fault, and neither is a long copy that now and then waits.
      - { series: 'schemastep_triggers{cluster="idle"}', values: 0x20 }
      - { series: 'schemastep_still_seconds{cluster="idle"}', values: 90000+60x20 }
      - { series: 'schemastep_triggers{cluster="sound"}', values: 3x20 }
      - { series: 'schemastep_still_seconds{cluster="sound"}', values: 1x20 }
      - { series: 'schemastep_copy_log_bytes{cluster="sound", change="widen"}', values: 49x20 }
      - { series: 'schemastep_copy_log_cap_bytes{cluster="sound", change="widen"}', values: 100x20 }
      - { series: 'schemastep_changes_waiting{cluster="sound", reason="WaitingForReplicas"}', values: 1x3 0 0 1x3 0 0 1x8 }
    promql_expr_test:
      - expr: count by (alertname, cluster) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - { labels: '{alertname="SchemastepEtcdNearlyFull", cluster="full"}', value: 1 }
          - { labels: '{alertname="SchemastepEtcdLowOnMemory", cluster="full"}', value: 1 }
          - { labels: '{alertname="SchemastepServerUnreachable", cluster="away"}', value: 1 }
          - { labels: '{alertname="SchemastepTriggersIdle", cluster="held"}', value: 1 }
          - { labels: '{alertname="SchemastepCopyLogFilling", cluster="held"}', value: 1 }
          - { labels: '{alertname="SchemastepLockNotHad", cluster="locked"}', value: 1 }
          - { labels: '{alertname="SchemastepReplicaBehind", cluster="lagging"}', value: 1 }
          - { labels: '{alertname="SchemastepFeedBehind", cluster="full"}', value: 1 }
