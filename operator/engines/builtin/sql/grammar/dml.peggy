Select
  = "SELECT" options:SelectOption* items:SelectItem|1.., ","| RefusedInto?
    source:("FROM" @Source)? where:Where groupBy:GroupBy having:("HAVING" @Expression)? RefusedWindowClause?
    orderBy:OrderBy limit:Limit? lock:Lock? RefusedInto? RefusedSetOperation? {
      if (source?.isEmptyJoin) return build.emptySelect(items) ?? refuseGeneral("joins");
      return {
        kind: "select",
        distinct: options.includes("distinct"),
        items,
        from: source?.from,
        where,
        groupBy,
        having: having ?? undefined,
        orderBy,
        limit: limit ?? undefined,
        lock: lock ?? undefined,
      };
    }

SelectOption "an expression"
  = ("DISTINCT" / "DISTINCTROW") { return "distinct"; }
  / "ALL" / "HIGH_PRIORITY" / "STRAIGHT_JOIN" / "SQL_NO_CACHE" / "SQL_CACHE"
  / "SQL_SMALL_RESULT" / "SQL_BIG_RESULT" / "SQL_BUFFER_RESULT"
  / "SQL_CALC_FOUND_ROWS" { refuse("SQL_CALC_FOUND_ROWS", "Count in a second query."); }

SelectItem
  = "*" { return { kind: "star" }; }
  / &((. ".")|1..2| "*") name:TableName "." "*" { return { kind: "star", database: name.database, table: name.name }; }
  / item:WrittenExpression alias:("AS"? @NameOrText)? {
      return { kind: "expression", expression: item.expression, text: item.text, alias: alias ?? undefined };
    }

WrittenExpression
  = expression:Expression { return { expression, text: written() }; }

Source
  = "DUAL" { return {}; }
  / EmptyJoin { return { isEmptyJoin: true }; }
  / from:SingleTable { return { from }; }

/** Migration tools and drivers look for foreign keys this way. There are none, so the join has no rows. */
EmptyJoin
  = &(. ".") left:TableReference &{ return build.isCatalogTable(left, "key_column_usage"); }
    ConstraintsJoin?
    "INNER"? "JOIN" right:TableReference &{ return build.isCatalogTable(right, "referential_constraints"); } JoinCondition
    ConstraintsJoin?

ConstraintsJoin
  = ("INNER" / "LEFT")? "JOIN" table:TableReference &{ return build.isCatalogTable(table, "table_constraints"); }
    JoinCondition

JoinCondition
  = "USING" "(" Names ")" / "ON" Expression

SingleTable
  = &("(" "("* "SELECT") { refuseGeneral("subqueries"); }
  / @TableReference RefusedJoin?

TableReference
  = table:TableName RefusedPartition? alias:Alias? hints:IndexHint* {
      return { table, alias: alias ?? undefined, hints };
    }

Alias
  = "AS"? @Name

RefusedJoin
  = &("," / "JOIN" / "INNER" / "LEFT" / "RIGHT" / "CROSS" / "NATURAL" / "STRAIGHT_JOIN" / "USING") { refuseGeneral("joins"); }

RefusedPartition
  = &"PARTITION" { refuseGeneral("partitions"); }

RefusedInto
  = &"INTO" { refuse("SELECT ... INTO"); }

RefusedWindowClause
  = &"WINDOW" { refuseGeneral("window functions"); }

RefusedSetOperation
  = &("UNION" / "EXCEPT" / "INTERSECT") { refuseGeneral(value().toUpperCase()); }

RefusedReturning
  = &"RETURNING" { refuse("RETURNING"); }

IndexHint
  = kind:HintKind ("INDEX" / "KEY") purpose:("FOR" @HintPurpose)? "(" indexes:IndexName|.., ","| ")" {
      return { kind, indexes, purpose: purpose ?? undefined };
    }

HintKind "an index hint"
  = ("USE" / "FORCE" / "IGNORE") { return words().toLowerCase(); }

HintPurpose
  = "JOIN" { return "join"; }
  / "ORDER" "BY" { return "orderBy"; }
  / "GROUP" "BY" { return "groupBy"; }

Where
  = condition:("WHERE" @Expression)? { return condition ?? undefined; }

GroupBy
  = expressions:("GROUP" "BY" @Expressions RefusedRollup?)? { return expressions ?? []; }

RefusedRollup
  = &("WITH" "ROLLUP") { refuseGeneral("WITH ROLLUP"); }

OrderBy
  = items:("ORDER" "BY" @OrderItem|1.., ","|)? { return items ?? []; }

OrderItem
  = expression:Expression descending:Descending { return { expression, descending }; }

Limit
  = "LIMIT" offset:LimitValue "," count:LimitValue { return { count, offset }; }
  / "LIMIT" count:LimitValue offset:("OFFSET" @LimitValue)? { return { count, offset: offset ?? undefined }; }

RowLimit
  = count:("LIMIT" @LimitValue)? { return count ? { count } : undefined; }

LimitValue
  = text:Digits { return { kind: "number", text }; }
  / Parameter

Lock
  = "FOR" @("UPDATE" { return "update"; } / "SHARE" { return "share"; }) ("OF" TableName)? RefusedLockOption?
  / "LOCK" "IN" "SHARE" "MODE" { return "share"; }

RefusedLockOption
  = &("NOWAIT" / "SKIP") {
      refuse("NOWAIT and SKIP LOCKED", "Nothing waits for a row here: a conflict is error 1213, which you can retry.");
    }

Insert
  = "INSERT" Priority? ignore:Ignore target:InsertTarget rowAlias:RowAlias? onDuplicate:OnDuplicate? RefusedReturning? {
      const extras = { rowAlias: rowAlias ?? undefined, onDuplicate: onDuplicate ?? undefined };
      return { kind: "insert", replace: false, ignore, ...target, ...extras };
    }
  / "REPLACE" Priority? target:InsertTarget RefusedReturning? {
      return { kind: "insert", replace: true, ignore: false, ...target };
    }

Priority
  = &("LOW_PRIORITY" / "HIGH_PRIORITY" / "DELAYED") .

Ignore
  = found:"IGNORE"? { return found !== null; }

InsertTarget
  = "INTO"? table:TableName RefusedPartition? data:(InsertedRows / InsertedAssignments) { return { table, ...data }; }

InsertedRows
  = columns:("(" @ColumnName|.., ","| ")")? RefusedInsertSelect? ("VALUES" / "VALUE") rows:Row|1.., ","| {
      return { columns: columns?.length ? columns : undefined, rows };
    }

InsertedAssignments
  = "SET" list:Assignments { return { columns: list.map((it) => it.column), rows: [list.map((it) => it.value)] }; }

RefusedInsertSelect
  = &("("* ("SELECT" / "WITH" / "TABLE")) { refuseGeneral("INSERT ... SELECT"); }

Row
  = "ROW"? "(" @(DefaultKeyword / Argument)|.., ","| ")"

DefaultKeyword
  = "DEFAULT" !"(" { return { kind: "defaultKeyword" }; }

RowAlias
  = "AS" name:Name columns:("(" @Names ")")? { return { name, columns: columns ?? undefined }; }

OnDuplicate
  = "ON" "DUPLICATE" "KEY" "UPDATE" @Assignments

Assignments
  = (column:ColumnName ("=" / ":=") value:(DefaultKeyword / Expression) { return { column, value }; })|1.., ","|

ColumnName
  = column:Column { return { database: column.database, table: column.table, name: column.name }; }

Update
  = "UPDATE" Priority? ignore:Ignore from:SingleTable "SET" assignments:Assignments
    where:Where orderBy:OrderBy limit:RowLimit {
      return { kind: "update", ignore, from, assignments, where, orderBy, limit };
    }

Delete
  = "DELETE" Priority? "QUICK"? ignore:Ignore RefusedDeleteTargets? "FROM" from:SingleTable
    where:Where orderBy:OrderBy limit:RowLimit RefusedReturning? {
      return { kind: "delete", ignore, from, where, orderBy, limit };
    }

RefusedDeleteTargets
  = &(TableName ("." "*")? ("FROM" / ",")) { refuseGeneral("joins, nor DELETE's syntax for them", "Write DELETE FROM t."); }

Explain
  = ExplainKeyword ExplainFormat? statement:(Select / Insert / Update / Delete) { return { kind: "explain", statement }; }
  / ExplainKeyword table:TableName like:NameOrText? {
      return { kind: "show", what: "columns", table, full: false, like: like ?? undefined };
    }

ExplainKeyword
  = "EXPLAIN" / "DESCRIBE" / "DESC"

ExplainFormat
  = &"EXTENDED" .
  / &("FORMAT" "=" "TRADITIONAL") . . .
  / &("FORMAT" "=" / "ANALYZE") { refuse("EXPLAIN ANALYZE and EXPLAIN FORMAT", "Use plain EXPLAIN."); }
