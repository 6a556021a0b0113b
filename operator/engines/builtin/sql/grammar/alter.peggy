Alter
  = "ALTER" "TABLE" table:TableName ("DISABLE" / "ENABLE") "KEYS" { return { kind: "toggleKeys", table }; }
  / "ALTER" "ONLINE"? "TABLE" ifExists:IfExists table:TableName clauses:AlterClause|.., ","| RefusedPartition? {
      return { kind: "alterTable", table, ifExists, clauses: clauses.flat() };
    }
  / "ALTER" DatabaseKeyword name:(!DatabaseOption @Name)? options:DatabaseOption+ {
      return { kind: "alterDatabase", name: name ?? undefined, options: build.merge(options) };
    }
  / "ALTER" &"IGNORE" { refuse("ALTER IGNORE TABLE", "Remove the rows that stand in the way, then leave out IGNORE."); }
  / "ALTER" RefusedObject

/** Gives a clause, or a list of them. */
AlterClause
  = &(. "PARTITION" / "REMOVE" "PARTITIONING") { refuseGeneral("partitions"); }
  / "ADD" @AddClause
  / "DROP" @DropClause
  / "ALTER" @AlterElement
  / "RENAME" @RenameClause
  / ModifyClause
  / "CONVERT" "TO" CharsetKeyword charset:CharsetName collation:("COLLATE" @CharsetName)? {
      return { kind: "convertCharset", to: { charset, collation: collation ?? undefined } };
    }
  / options:TableOption+ { return { kind: "setOptions", options: build.merge(options) }; }
  / (Method / "FORCE") { return []; }
  / &("ORDER" "BY") { refuse("ALTER TABLE ... ORDER BY"); }
  / &(("DISCARD" / "IMPORT") "TABLESPACE") { refuse("tablespaces"); }

AddClause
  = Constraint
  / "COLUMN"? ifNotExists:IfNotExists added:AddedColumns { return added.map((it) => ({ ifNotExists, ...it })); }

AddedColumns
  = "(" @TableElement|1.., ","| ")"
  / column:ColumnDefinition position:ColumnPosition { return [{ kind: "addColumn", column, position }]; }

ColumnPosition
  = "FIRST" { return { kind: "first" }; }
  / column:("AFTER" @Name)? { return column === null ? undefined : { kind: "after", column }; }

DropClause
  = "PRIMARY" "KEY" { return { kind: "dropIndex", name: "PRIMARY", ifExists: false }; }
  / IndexKeyword ifExists:IfExists name:IndexName { return { kind: "dropIndex", name, ifExists }; }
  / "CHECK" ifExists:IfExists name:Name { return { kind: "dropCheck", name, ifExists }; }
  / "CONSTRAINT" ifExists:IfExists name:IndexName { return { kind: "dropConstraint", name, ifExists }; }
  / RefusedForeignKey
  / "COLUMN"? ifExists:IfExists name:Name ("RESTRICT" / "CASCADE")? { return { kind: "dropColumn", name, ifExists }; }

AlterElement
  = IndexKeyword name:IndexName invisible:Invisible { return { kind: "setIndexVisibility", name, invisible }; }
  / ("CHECK" / "CONSTRAINT") name:Name enforced:Enforced { return { kind: "setCheckEnforcement", name, enforced }; }
  / "COLUMN"? name:Name change:DefaultChange { return { kind: "setDefault", name, ...change }; }

DefaultChange
  = "SET" declared:Default { return { default: declared }; }
  / "DROP" "DEFAULT" { return {}; }
  / "SET" &("VISIBLE" / "INVISIBLE") { refuse("invisible columns"); }

RenameClause
  = "COLUMN" ifExists:IfExists name:Name "TO" to:Name { return { kind: "renameColumn", name, to, ifExists }; }
  / IndexKeyword ifExists:IfExists name:IndexName "TO" to:IndexName {
      return { kind: "renameIndex", name, to, ifExists };
    }
  / ("TO" / "AS" / "=")? to:TableName { return { kind: "renameTo", to }; }

ModifyClause
  = "MODIFY" "COLUMN"? ifExists:IfExists column:ColumnDefinition position:ColumnPosition {
      return { kind: "modifyColumn", name: column.name, column, position, ifExists };
    }
  / "CHANGE" "COLUMN"? ifExists:IfExists name:Name column:ColumnDefinition position:ColumnPosition {
      return { kind: "modifyColumn", name, column, position, ifExists };
    }
