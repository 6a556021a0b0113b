TableElement
  = Constraint
  / column:ColumnDefinition { return { kind: "addColumn", column }; }

Constraint
  = RefusedIndexKind
  / IndexKeyword ifNotExists:IfNotExists name:Name? body:IndexBody {
      return { kind: "addIndex", index: { role: "plain", name: name ?? undefined, ...body }, ifNotExists };
    }
  / label:ConstraintLabel role:UniqueRole ifNotExists:IfNotExists name:Name? body:IndexBody {
      const index = { role, name: name ?? label.name, ...body };
      return { kind: "addIndex", index, ifNotExists: ifNotExists || label.ifNotExists };
    }
  / label:ConstraintLabel check:Check {
      return { kind: "addCheck", check: { ...check, name: label.name }, ifNotExists: label.ifNotExists };
    }
  / ConstraintLabel RefusedForeignKey

ConstraintLabel
  = label:("CONSTRAINT" @IfNotExists @Name?)? { return { ifNotExists: label?.[0] ?? false, name: label?.[1] ?? undefined }; }

UniqueRole
  = "PRIMARY" "KEY" { return "primary"; }
  / "UNIQUE" IndexKeyword? { return "unique"; }

IndexKeyword
  = "INDEX" / "KEY"

RefusedIndexKind
  = &("FULLTEXT" / "SPATIAL") { refuse(`${value().toUpperCase()} indexes`); }

RefusedForeignKey
  = &("FOREIGN" / "REFERENCES") . { refuseGeneral("foreign keys", "Leave the constraint out, and index its columns."); }

IndexBody
  = IndexType? "(" parts:KeyPart|1.., ","| ")" options:IndexOption* { return { parts, ...build.merge(options) }; }

IndexType
  = "USING" ("BTREE" / "HASH")

KeyPart
  = column:Name prefixLength:("(" @Integer ")")? descending:Descending {
      return { column, prefixLength: prefixLength ?? undefined, descending };
    }
  / &"(" { refuseGeneral("indexes on expressions"); }

IndexOption
  = "COMMENT" comment:Text { return { comment }; }
  / invisible:Invisible { return { invisible }; }
  / (IndexType / "KEY_BLOCK_SIZE" "="? Digits) { return {}; }

Invisible
  = ("INVISIBLE" / "IGNORED") { return true; }
  / ("VISIBLE" / "NOT" "IGNORED") { return false; }

Check
  = "CHECK" "(" RefusedSubquery? body:WrittenExpression ")" enforced:Enforced? {
      return { ...body, enforced: enforced ?? true };
    }

Enforced
  = negated:Not "ENFORCED" { return !negated; }

ColumnDefinition
  = name:Name "SERIAL" attributes:ColumnAttribute* { return build.serialColumn(name, attributes); }
  / name:Name type:Type attributes:ColumnAttribute* { return build.column(name, type, attributes); }

ColumnAttribute
  = negated:Not "NULL" { return { nullable: !negated }; }
  / declared:Default { return { default: declared }; }
  / "AUTO_INCREMENT" { return { autoIncrement: true }; }
  / "PRIMARY"? "KEY" { return { primaryKey: true }; }
  / "UNIQUE" "KEY"? { return { unique: true }; }
  / "COMMENT" comment:Text { return { comment }; }
  / "ON" "UPDATE" precision:Now { return { onUpdate: { precision } }; }
  / "COLLATE" collation:CharsetName { return { collation }; }
  / label:ConstraintLabel check:Check { return { check: { ...check, name: label.name } }; }
  / &"VISIBLE" . { return {}; }
  / &"INVISIBLE" . { refuse("invisible columns"); }
  / &("GENERATED" / "AS") . { refuseGeneral("generated columns"); }
  / RefusedForeignKey

Default
  = "DEFAULT" precision:(Now / "(" @Now ")") { return { kind: "currentTimestamp", precision }; }
  / "DEFAULT" expression:("+"? @Literal / Parenthesized / Call) { return { kind: "expression", expression }; }

/** Gives the digits of the fraction. */
Now
  = ("CURRENT_TIMESTAMP" / "LOCALTIME" / "LOCALTIMESTAMP" / "NOW" &"(") digits:("(" @Integer? ")")? {
      return digits ?? 0;
    }

Type
  = name:TypeName size:TypeSize? attributes:TypeAttribute* { return { name, ...size, ...build.merge(attributes) }; }
  / name:MembersTypeName "(" members:Member|1.., ","| ")" attributes:TypeAttribute* {
      return { name, members, ...build.merge(attributes) };
    }
  / &SpatialTypeName { refuse("spatial types"); }
  / &("UUID" / "INET4" / "INET6" / "VECTOR") { refuse(`the type ${value().toUpperCase()}`); }

TypeName "a type"
  = ( "INT" / "INTEGER" / "BIGINT" / "TINYINT" / "SMALLINT" / "MEDIUMINT" / "MIDDLEINT"
    / "INT1" / "INT2" / "INT3" / "INT4" / "INT8" / "BOOL" / "BOOLEAN" / "BIT"
    / "DECIMAL" / "DEC" / "NUMERIC" / "FIXED" / "FLOAT" / "FLOAT4" / "FLOAT8" / "DOUBLE" "PRECISION"? / "REAL"
    / "NATIONAL"? ("VARCHAR" / ("CHAR" / "CHARACTER") "VARYING"?) / "NCHAR" ("VARCHAR" / "VARYING")? / "NVARCHAR"
    / "TINYTEXT" / "TEXT" / "MEDIUMTEXT" / "LONGTEXT" / "LONG" ("VARCHAR" / "VARBINARY")?
    / "BINARY" / "VARBINARY" / "TINYBLOB" / "BLOB" / "MEDIUMBLOB" / "LONGBLOB"
    / "DATE" / "TIME" / "DATETIME" / "TIMESTAMP" / "YEAR" / "JSON"
    ) { return words(); }

Member "a quoted string"
  = Text / Bytes

MembersTypeName "a type"
  = ("ENUM" / "SET") { return words(); }

SpatialTypeName
  = "GEOMETRY" / "POINT" / "LINESTRING" / "POLYGON" / "MULTIPOINT" / "MULTILINESTRING" / "MULTIPOLYGON"
  / "GEOMETRYCOLLECTION"

TypeSize
  = "(" length:Integer scale:("," @Integer)? ")" { return scale === null ? { length } : { length, scale }; }

TypeAttribute
  = &("UNSIGNED" / "ZEROFILL" / "BINARY") . { return { [words().toLowerCase()]: true }; }
  / &"SIGNED" . { return {}; }
  / &CharsetKeyword CharsetKeyword charset:CharsetName { return { charset }; }
