# A PostgreSQL to try things on, and a SchemaCluster for it. Its data lasts as long as its pod.
apiVersion: v1
kind: Service
metadata: { name: billing-rw, namespace: billing }
spec:
  selector: { app: billing-postgres }
  ports: [{ name: postgres, port: 5432 }]
---
apiVersion: apps/v1
kind: StatefulSet
metadata: { name: postgres, namespace: billing }
spec:
  selector:
    matchLabels: { app: billing-postgres }
  template:
    metadata:
      labels: { app: billing-postgres }
    spec:
      automountServiceAccountToken: false
      securityContext:
        { runAsNonRoot: true, runAsUser: 999, runAsGroup: 999, fsGroup: 999, seccompProfile: { type: RuntimeDefault } }
      containers:
        - name: postgres
          image: docker.io/library/postgres:15-bookworm
          command:
            - /bin/sh
            - -ec
            - |
              if [ ! -e "$PGDATA/PG_VERSION" ]; then
                initdb --username postgres --pwfile /secrets/password --auth scram-sha-256 --encoding UTF8 --no-locale
                echo 'host all all all scram-sha-256' >> "$PGDATA/pg_hba.conf"
                printf '%s\n' "CREATE ROLE migrator LOGIN PASSWORD '$PGPASSWORD'" 'CREATE DATABASE billing OWNER migrator' |
                  postgres --single postgres
              fi
              exec postgres --listen_addresses='*' --unix_socket_directories= --fsync=off
          env:
            - { name: PATH, value: "/usr/lib/postgresql/15/bin:/usr/bin:/bin" }
            - { name: PGDATA, value: /data/postgres }
            # So that `kubectl exec` of psql or pgbench needs no flags.
            - { name: PGHOST, value: 127.0.0.1 }
            - { name: PGUSER, value: migrator }
            - { name: PGDATABASE, value: billing }
            - { name: PGPASSWORD, valueFrom: { secretKeyRef: { name: billing-migrator, key: password } } }
          startupProbe: { exec: { command: [pg_isready] }, periodSeconds: 1, timeoutSeconds: 5, failureThreshold: 180 }
          securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
          volumeMounts:
            - { name: data, mountPath: /data }
            - { name: superuser, mountPath: /secrets }
      volumes:
        - { name: data, emptyDir: {} }
        - { name: superuser, secret: { secretName: billing-superuser } }
---
apiVersion: schemastep.io/v1alpha1
kind: SchemaCluster
metadata: { name: billing, namespace: billing }
spec:
  postgres:
    url: postgres://migrator@billing-rw.billing.svc:5432/billing
    passwordSecret: billing-migrator
