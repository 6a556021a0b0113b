// Every literal in these files is one token: a keyword, a punctuation mark, or a class such as "<number>".
// What we refuse is matched by a lookahead, `&(...) { refuse(...) }`, which keeps it out of "expected ..." messages.
// No alternative may parse an expression that a later one would parse again: nesting would make that exponential.
{{
import * as build from "../build-statement.js";
import * as expr from "../build-expression.js";
}}

{
  const { tokens } = options;
  const value = () => tokens.value(offset());
  const words = () => tokens.words(range());
  const written = () => tokens.written(range());
  const refuse = (feature, remedy) => tokens.refuse(offset(), feature, remedy);
  const refuseGeneral = (feature, remedy) => refuse(feature, build.withServerEngines(remedy));
}

Statement
  = Select / Insert / Update / Delete / Transaction / Set / Session
  / Create / Alter / Drop / Truncate / Rename / Flashback
  / Show / Explain / Admin / RefusedStatement

RefusedStatement
  = &"WITH" { refuseGeneral("common table expressions (WITH)"); }
  / &("("+ "SELECT") { refuseGeneral("a SELECT in parentheses"); }
  / &"CALL" { refuseGeneral("stored routines"); }
  / &("GRANT" / "REVOKE") { refuse("users and privileges"); }
  / &("PREPARE" / "EXECUTE" / "DEALLOCATE") {
      refuse("PREPARE and EXECUTE as SQL statements", "Use your driver's prepared statements.");
    }
  / &"XA" { refuse("XA transactions"); }
  / &"LOAD" { refuse("LOAD DATA", "Use multi-row INSERT statements."); }
  / &"DELIMITER" { refuse("DELIMITER, nor the routines and triggers that need it"); }
  / &("CHECK" "TABLE") { refuse("CHECK TABLE", "Use ADMIN CHECK TABLE."); }
  / &("ANALYZE" / "OPTIMIZE" / "REPAIR" / "CHECKSUM" / "HANDLER" / "INSTALL" / "PURGE" / "RESET" / "SHUTDOWN") {
      refuse(`the ${value().toUpperCase()} statement`);
    }

Name "a name"
  = &{ return tokens.isName(offset()); } . { return value(); }

Text "a quoted string"
  = "<string>" { return tokens.text(offset()); }

Bytes "a quoted string"
  = "<hex>" { return build.bytes(value(), 16); }
  / "<bits>" { return build.bytes(value(), 2); }

NameOrText
  = Name / Text

Names
  = Name|1.., ","|

Digits "a whole number"
  = &"<number>" &{ return /^\d+$/.test(value()); } . { return value(); }

Integer
  = digits:Digits { return Number(digits); }

TableName
  = first:Name second:("." @Name)? { return second === null ? { name: first } : { database: first, name: second }; }

TableNames
  = TableName|1.., ","|

IndexName
  = Name / "PRIMARY" { return "PRIMARY"; }

CharsetKeyword
  = "CHARSET" / ("CHARACTER" / "CHAR") "SET"

/** Also a collation's name. */
CharsetName
  = name:NameOrText { return name.toLowerCase(); }
  / "BINARY" { return "binary"; }

IfExists
  = found:("IF" "EXISTS")? { return found !== null; }

IfNotExists
  = found:("IF" "NOT" "EXISTS")? { return found !== null; }

Descending
  = "DESC" { return true; }
  / "ASC"? { return false; }
