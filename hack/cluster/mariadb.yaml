# A MariaDB to try things on, and a SchemaCluster for it. Its data lasts as long as its pod.
apiVersion: v1
kind: Service
metadata: { name: crm-rw, namespace: crm }
spec:
  selector: { app: crm-mariadb }
  ports: [{ name: mysql, port: 3306 }]
---
apiVersion: apps/v1
kind: StatefulSet
metadata: { name: mariadb, namespace: crm }
spec:
  selector:
    matchLabels: { app: crm-mariadb }
  template:
    metadata:
      labels: { app: crm-mariadb }
    spec:
      automountServiceAccountToken: false
      securityContext:
        { runAsNonRoot: true, runAsUser: 999, runAsGroup: 999, fsGroup: 999, seccompProfile: { type: RuntimeDefault } }
      containers:
        - name: mariadb
          image: docker.io/library/mariadb:10.11
          command:
            - /bin/sh
            - -ec
            - |
              flags='--no-defaults --datadir=/data/mariadb --tmpdir=/data --skip-name-resolve'
              [ -e /data/mariadb/mysql ] || mariadb-install-db $flags --skip-test-db > /dev/null
              cat > /data/users.sql << SQL
              CREATE OR REPLACE USER root IDENTIFIED BY '$ROOT_PASSWORD';
              GRANT ALL ON *.* TO root WITH GRANT OPTION;
              CREATE DATABASE IF NOT EXISTS crm;
              CREATE USER IF NOT EXISTS migrator IDENTIFIED BY '$MYSQL_PWD';
              GRANT ALL ON crm.* TO migrator;
              GRANT ALL ON \`schemastep\_%\`.* TO migrator;
              GRANT PROCESS ON *.* TO migrator;
              SQL
              exec mariadbd $flags --init-file=/data/users.sql --socket=/data/socket --character-set-server=utf8mb4 \
                --innodb-buffer-pool-size=1G --innodb-log-file-size=512M --innodb-flush-log-at-trx-commit=2
          env:
            - { name: PATH, value: "/usr/sbin:/usr/bin:/bin" }
            - { name: ROOT_PASSWORD, valueFrom: { secretKeyRef: { name: crm-superuser, key: password } } }
            # So that `kubectl exec` of the client needs only the user's name.
            - { name: MYSQL_HOST, value: 127.0.0.1 }
            - { name: MYSQL_PWD, valueFrom: { secretKeyRef: { name: crm-migrator, key: password } } }
          startupProbe:
            exec: { command: [mariadb, --user=migrator, --execute=DO 1] }
            periodSeconds: 1
            timeoutSeconds: 5
            failureThreshold: 180
          securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
          volumeMounts: [{ name: data, mountPath: /data }]
      volumes: [{ name: data, emptyDir: {} }]
---
apiVersion: schemastep.io/v1alpha1
kind: SchemaCluster
metadata: { name: crm, namespace: crm }
spec:
  mysql:
    url: mariadb://migrator@crm-rw.crm.svc:3306/crm
    passwordSecret: crm-migrator
