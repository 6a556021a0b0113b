apiVersion: schemastep.io/v1alpha1
kind: SchemaChange
metadata:
  name: tips-in-cents
spec:
  cluster: tips
  after: [create-tips]
  sql: |
    ALTER TABLE tips ADD COLUMN cents bigint;
    UPDATE tips SET cents = dollars * 100;
    ALTER TABLE tips ALTER COLUMN cents SET NOT NULL, DROP COLUMN dollars;
