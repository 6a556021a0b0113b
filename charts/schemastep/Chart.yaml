apiVersion: v2
name: schemastep
description: A Kubernetes operator that runs the SQL that you already write online, on the PostgreSQL, MySQL or MariaDB that you already have
type: application
version: 0.1.0
appVersion: "0.1.0"
kubeVersion: ">=1.29.0-0"
keywords: [schema, migration, postgresql, mysql, mariadb, etcd, operator]
