Create
  = "CREATE" @(CreateTable / CreateIndex / CreateDatabase / RefusedReplace / RefusedObject)

RefusedReplace
  = &("OR" "REPLACE") . . (RefusedObject / &. { refuse("CREATE OR REPLACE", "Use DROP ... IF EXISTS, then CREATE."); })

RefusedObject
  = &"TEMPORARY" { refuse("temporary tables"); }
  / &("VIEW" / "ALGORITHM" / "SQL" "SECURITY") { refuseGeneral("views"); }
  / &"TRIGGER" { refuseGeneral("triggers"); }
  / &("PROCEDURE" / "FUNCTION" / "PACKAGE") { refuseGeneral("stored routines"); }
  / &"EVENT" { refuse("events"); }
  / &"DEFINER" { refuseGeneral("views, triggers, events and stored routines"); }
  / &("USER" / "ROLE") { refuse("users and privileges"); }
  / &"SEQUENCE" { refuse("sequences", "Use AUTO_INCREMENT."); }
  / &"TABLESPACE" { refuse("tablespaces"); }

DatabaseKeyword
  = "DATABASE" / "SCHEMA"

CreateDatabase
  = DatabaseKeyword ifNotExists:IfNotExists name:Name options:DatabaseOption* {
      return { kind: "createDatabase", name, ifNotExists, options: build.merge(options) };
    }

DatabaseOption
  = "DEFAULT"? @(CollationOption / Encryption)

CollationOption
  = CharsetKeyword "="? charset:CharsetName { return { charset }; }
  / "COLLATE" "="? collation:CharsetName { return { collation }; }

Encryption
  = "ENCRYPTION" "="? choice:Text {
      return choice.toUpperCase() === "N" ? {} : refuse("ENCRYPTION", "Encrypt the disks under etcd.");
    }

CreateTable
  = "TABLE" ifNotExists:IfNotExists table:TableName body:(LikeTable / TableBody / RefusedTableSource) {
      return { ...body, table, ifNotExists };
    }

LikeTable
  = source:("LIKE" @TableName / "(" "LIKE" @TableName ")") { return { kind: "createTableLike", source }; }

TableBody
  = "(" elements:TableElement|1.., ","| ")" options:TableOption|.., ","?| RefusedTableSource? {
      return { kind: "createTable", elements, options: build.merge(options) };
    }

RefusedTableSource
  = &(TableOption* "AS"? "("* "SELECT") { refuseGeneral("CREATE TABLE ... SELECT"); }
  / RefusedPartition

TableOption
  = "AUTO_INCREMENT" "="? autoIncrement:Digits { return { autoIncrement }; }
  / "COMMENT" "="? comment:Text { return { comment }; }
  / DatabaseOption
  / MeaninglessOption "="? (NameOrText / Digits / "DEFAULT") { return {}; }
  / &("TABLESPACE" / ("DATA" / "INDEX") "DIRECTORY") . { refuse("tablespaces"); }
  / &("WITH" "SYSTEM" "VERSIONING") . { refuse("system-versioned tables"); }

MeaninglessOption "a table option"
  = "ENGINE" / "ROW_FORMAT" / "KEY_BLOCK_SIZE" / "COMPRESSION" / "MAX_ROWS" / "MIN_ROWS" / "AVG_ROW_LENGTH"
  / "PACK_KEYS" / "CHECKSUM" / "PAGE_CHECKSUM" / "DELAY_KEY_WRITE" / "TRANSACTIONAL"
  / "STATS_PERSISTENT" / "STATS_AUTO_RECALC" / "STATS_SAMPLE_PAGES"

CreateIndex
  = RefusedIndexKind? unique:"UNIQUE"? "INDEX" ifNotExists:IfNotExists name:Name IndexType?
    "ON" table:TableName body:IndexBody Method* {
      const index = { role: unique ? "unique" : "plain", name, ...body };
      return { kind: "alterTable", table, ifExists: false, clauses: [{ kind: "addIndex", index, ifNotExists }] };
    }

/** Every change is made online, whatever these ask for. */
Method
  = "ALGORITHM" "="? ("DEFAULT" / "INSTANT" / "INPLACE" / "NOCOPY" / "COPY")
  / "LOCK" "="? ("DEFAULT" / "NONE" / "SHARED" / "EXCLUSIVE")

Drop
  = "DROP" Tables ifExists:IfExists tables:TableNames ("RESTRICT" / "CASCADE")? {
      return { kind: "dropTable", tables, ifExists };
    }
  / "DROP" "INDEX" ifExists:IfExists name:IndexName "ON" table:TableName Method* {
      return { kind: "alterTable", table, ifExists: false, clauses: [{ kind: "dropIndex", name, ifExists }] };
    }
  / "DROP" DatabaseKeyword ifExists:IfExists name:Name { return { kind: "dropDatabase", name, ifExists }; }
  / "DROP" RefusedObject

Truncate
  = "TRUNCATE" "TABLE"? table:TableName { return { kind: "truncateTable", table }; }

Rename
  = "RENAME" Tables ifExists:IfExists renames:(from:TableName "TO" to:TableName { return { from, to }; })|1.., ","| {
      return { kind: "renameTable", renames, ifExists };
    }
  / "RENAME" RefusedObject

Flashback
  = "FLASHBACK" "TABLE" table:TableName RefusedPointInTime? to:("TO" @Name)? {
      return { kind: "flashbackTable", table, to: to ?? undefined };
    }
  / "FLASHBACK" &(DatabaseKeyword / "CLUSTER") { refuse("FLASHBACK of anything but a table"); }

RefusedPointInTime
  = &("TO" "TIMESTAMP" "<string>") { refuse("FLASHBACK to a point in time"); }
