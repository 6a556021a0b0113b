Show
  = "SHOW" subject:ListedSubject filter:ShowFilter? { return { kind: "show", ...subject, ...filter }; }
  / "SHOW" subject:SingleSubject { return { kind: "show", ...subject }; }
  / "SHOW" RefusedSubject

ListedSubject
  = ("DATABASES" / "SCHEMAS") { return { what: "databases" }; }
  / full:Full "TABLES" database:InDatabase { return { what: "tables", database, full }; }
  / full:Full ("COLUMNS" / "FIELDS") table:InTable { return { what: "columns", table, full }; }
  / ("INDEX" / "INDEXES" / "KEYS") table:InTable { return { what: "index", table }; }
  / "TABLE" "STATUS" database:InDatabase { return { what: "tableStatus", database }; }
  / Full "TRIGGERS" database:InDatabase { return { what: "triggers", database }; }
  / "EVENTS" database:InDatabase { return { what: "events", database }; }
  / ("FUNCTION" / "PROCEDURE" / "PACKAGE" "BODY"?) "STATUS" { return { what: "routineStatus" }; }
  / scope:Scope? what:(("VARIABLES" / "STATUS") { return words().toLowerCase(); }) {
      return { what, scope: scope ?? "session" };
    }
  / "COLLATION" { return { what: "collation" }; }
  / CharsetKeyword { return { what: "charset" }; }

SingleSubject
  = "CREATE" "TABLE" table:TableName { return { what: "createTable", table }; }
  / "CREATE" DatabaseKeyword ifNotExists:IfNotExists database:Name {
      return { what: "createDatabase", database, ifNotExists };
    }
  / what:Diagnostics limit:Limit? { return { what, countOnly: false, limit: limit ?? undefined }; }
  / "COUNT" "(" "*" ")" what:Diagnostics { return { what, countOnly: true }; }
  / full:Full "PROCESSLIST" { return { what: "processlist", full }; }
  / "STORAGE"? "ENGINES" { return { what: "engines" }; }
  / "PLUGINS" { return { what: "plugins" }; }
  / "GRANTS" ("FOR" "CURRENT_USER" ("(" ")")?)? { return { what: "grants" }; }

RefusedSubject
  = "CREATE" RefusedObject
  / &("MASTER" / "SLAVE" / "REPLICA" / "REPLICAS" / "BINARY" / "BINLOG") {
      refuse("binary logs and replication", "Use the change feed.");
    }
  / &("ENGINE" / "OPEN" / "PRIVILEGES" / "PROFILE" / "PROFILES") { refuse(`SHOW ${value().toUpperCase()}`); }

Diagnostics
  = ("WARNINGS" / "ERRORS") { return words().toLowerCase(); }

Full
  = found:"FULL"? { return found !== null; }

InDatabase
  = name:(("FROM" / "IN") @Name)? { return name ?? undefined; }

InTable
  = ("FROM" / "IN") table:TableName database:InDatabase { return database ? { database, name: table.name } : table; }

ShowFilter
  = "LIKE" like:Text { return { like }; }
  / "WHERE" where:Expression { return { where }; }

Admin
  = "ADMIN" @(AdminShow / AdminControl / AdminAlter / AdminCheck)

AdminShow
  = "SHOW" "DDL" "JOBS" count:Integer? where:Where {
      return { kind: "adminShowDdlJobs", count: count ?? undefined, where };
    }
  / "SHOW" "DDL" "JOB" "QUERIES" jobIds:JobIds { return { kind: "adminShowDdlJobQueries", jobIds }; }
  / "SHOW" "DDL" "JOB" "QUERIES" limit:JobLimit { return { kind: "adminShowDdlJobQueries", jobIds: [], limit }; }
  / "SHOW" "DDL" { return { kind: "adminShowDdl" }; }

JobIds
  = Integer|1.., ","|

JobLimit
  = "LIMIT" offset:Integer "," count:Integer { return { count, offset }; }
  / "LIMIT" count:Integer offset:("OFFSET" @Integer)? { return { count, offset: offset ?? 0 }; }

AdminControl
  = action:(("CANCEL" / "PAUSE" / "RESUME") { return words().toLowerCase(); }) "DDL" "JOBS" jobIds:JobIds {
      return { kind: "adminControlDdlJobs", action, jobIds };
    }

AdminAlter
  = "ALTER" "DDL" "JOBS" jobId:Integer settings:JobSetting|1.., ","| {
      return { kind: "adminAlterDdlJob", jobId, settings: build.merge(settings) };
    }

JobSetting
  = "THREAD" "=" workers:Integer { return { workers }; }
  / "BATCH_SIZE" "=" batchSize:Integer { return { batchSize }; }
  / "MAX_ROWS_PER_SECOND" "=" maxRowsPerSecond:Integer { return { maxRowsPerSecond }; }
  / &"MAX_WRITE_SPEED" { refuse("MAX_WRITE_SPEED", "Set MAX_ROWS_PER_SECOND."); }

AdminCheck
  = "CHECK" "TABLE" tables:TableNames { return { kind: "adminCheckTable", tables }; }
  / "CHECK" "INDEX" table:TableName index:IndexName { return { kind: "adminCheckIndex", table, index }; }
