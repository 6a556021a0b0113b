Transaction
  = "BEGIN" "WORK"? { return { kind: "begin", consistentSnapshot: false }; }
  / "START" "TRANSACTION" traits:(AccessMode / Snapshot)|.., ","| {
      return { kind: "begin", consistentSnapshot: false, ...build.merge(traits) };
    }
  / "ROLLBACK" "WORK"? "TO" "SAVEPOINT"? name:Name { return { kind: "rollbackToSavepoint", name }; }
  / kind:(("COMMIT" / "ROLLBACK") { return words().toLowerCase(); }) "WORK"? chain:Chain Release? {
      return { kind, chain };
    }
  / "SAVEPOINT" name:Name { return { kind: "savepoint", name }; }
  / "RELEASE" "SAVEPOINT" name:Name { return { kind: "releaseSavepoint", name }; }

AccessMode
  = "READ" "ONLY" { return { readOnly: true }; }
  / "READ" "WRITE" { return { readOnly: false }; }

Snapshot
  = "WITH" "CONSISTENT" "SNAPSHOT" { return { consistentSnapshot: true }; }

Chain
  = "AND" "CHAIN" { return true; }
  / ("AND" "NO" "CHAIN")? { return false; }

Release
  = "NO" "RELEASE"
  / &"RELEASE" { refuse("RELEASE after COMMIT or ROLLBACK", "Close the connection instead."); }

Set
  = "SET" &("STATEMENT" Name "=" "<string>" "FOR" "ALTER") . name:Name "=" modes:Text "FOR" alter:Alter {
      const zeroDates = name.toLowerCase() === "sql_mode" ? build.allowsZeroDates(modes) : undefined;
      if (zeroDates !== undefined && alter.kind === "alterTable") return { ...alter, zeroDates };
      refuse("this SET STATEMENT", "It can only turn NO_ZERO_DATE on or off for a strict ALTER TABLE.");
    }
  / "SET" RefusedSet? scope:Scope? "TRANSACTION" traits:(Isolation / AccessMode)|1.., ","| {
      return { kind: "setTransaction", scope: scope ?? undefined, ...build.merge(traits) };
    }
  / "SET" settings:Setting|1.., ","| { return { kind: "set", settings: build.withScopes(settings) }; }

RefusedSet
  = &("PASSWORD" / "ROLE" / "DEFAULT" "ROLE") { refuse("users and privileges"); }
  / &("PERSIST" / "PERSIST_ONLY" / "STATEMENT" Name) { refuse(`SET ${value().toUpperCase()}`); }

Scope
  = "GLOBAL" { return "global"; }
  / ("SESSION" / "LOCAL") { return "session"; }

Isolation
  = "ISOLATION" "LEVEL" isolation:IsolationLevel { return { isolation }; }

IsolationLevel
  = ("READ" ("COMMITTED" / "UNCOMMITTED") / "REPEATABLE" "READ" / "SERIALIZABLE") { return words().replace(" ", "-"); }

Setting
  = "NAMES" charset:CharsetOrDefault collation:("COLLATE" @CharsetOrDefault)? {
      return { kind: "names", charset, collation: collation ?? undefined };
    }
  / CharsetKeyword charset:CharsetOrDefault { return { kind: "names", charset }; }
  / variable:UserVariable Becomes value:Expression { return { kind: "user", name: variable.name, value }; }
  / variable:SystemVariable Becomes value:SettingValue {
      return { kind: "system", scope: variable.scope ?? "session", name: variable.name, value };
    }
  / keyword:Scope? name:Name Becomes value:SettingValue { return { kind: "bare", keyword, name, value }; }

CharsetOrDefault
  = CharsetName / "DEFAULT" { return undefined; }

Becomes
  = "=" / ":="

SettingValue
  = DefaultKeyword
  / (Name / "ON" / "ALL" / "BINARY") &("," / !.) { return expr.string(value()); }
  / Expression

Session
  = "USE" database:Name { return { kind: "use", database }; }
  / "DO" expressions:Expressions { return { kind: "do", expressions }; }
  / "LOCK" Tables tables:LockedTable|1.., ","| { return { kind: "lockTables", tables }; }
  / "UNLOCK" Tables { return { kind: "unlockTables" }; }
  / "FLUSH" ("LOCAL" / "NO_WRITE_TO_BINLOG")? Flushed { return { kind: "flush" }; }
  / "KILL" query:"QUERY"? "CONNECTION"? connection:Expression {
      return { kind: "kill", queryOnly: query !== null, connection };
    }

Tables
  = "TABLES" / "TABLE"

LockedTable
  = table:TableName Alias? write:LockMode { return { table, write }; }

LockMode
  = "READ" "LOCAL"? { return false; }
  / "LOW_PRIORITY"? "WRITE" { return true; }

Flushed
  = Tables TableNames? RefusedFlushLock?
  / "LOGS" / "PRIVILEGES" / "STATUS"

RefusedFlushLock
  = &("WITH" / "FOR") { refuse("FLUSH TABLES with a lock", "Read from one transaction, which sees one snapshot."); }
