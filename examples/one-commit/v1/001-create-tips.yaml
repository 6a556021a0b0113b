apiVersion: schemastep.io/v1alpha1
kind: SchemaChange
metadata:
  name: create-tips
spec:
  cluster: tips
  sql: |
    CREATE TABLE tips (
      id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
      dollars numeric(12, 2) NOT NULL
    );
    GRANT SELECT, INSERT, UPDATE ON tips TO tips_app;
    -- For `schemastep wait`.
    GRANT USAGE ON SCHEMA schemastep TO tips_app;
    GRANT SELECT ON schemastep.changes TO tips_app;
