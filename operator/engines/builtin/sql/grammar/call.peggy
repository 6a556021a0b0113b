Call
  = &(. "(") @(SpecialCall / PlainCall) RefusedWindow?
  / BareFunction { return expr.call(words(), []); }

RefusedWindow
  = &"OVER" { refuseGeneral("window functions"); }

PlainCall
  = !SpecialName name:FunctionName "(" RefusedSubquery? args:Expression|.., ","| ")" { return expr.call(name, args); }

FunctionName
  = ( Name / BareFunction / "IF" / "LEFT" / "RIGHT" / "INSERT" / "REPLACE" / "REPEAT" / "MOD" / "DATABASE" / "SCHEMA"
    ) { return words(); }

/** These may be called without parentheses. */
BareFunction
  = "CURRENT_TIMESTAMP" / "CURRENT_DATE" / "CURRENT_TIME" / "CURRENT_USER" / "LOCALTIME" / "LOCALTIMESTAMP"
  / "UTC_TIMESTAMP" / "UTC_DATE" / "UTC_TIME"

/** Names that are not reserved, and whose arguments have a syntax of their own. */
SpecialName
  = AggregateName / "GROUP_CONCAT" / "CAST" / "POSITION" / SubstringName / "TRIM" / "EXTRACT" / UnitFunctionName / "ROW"

SpecialCall
  = Aggregate / GroupConcat / Cast / Convert / Position / Substring / Trim / Extract / UnitFunction / Char
  / ("VALUES" / "VALUE") "(" column:Column ")" { return { kind: "insertedValue", column }; }
  / "DEFAULT" "(" column:Column ")" { return { kind: "default", column }; }
  / &"MATCH" { refuse("FULLTEXT search"); }

AggregateName
  = ("COUNT" / "SUM" / "AVG" / "MIN" / "MAX" / "BIT_AND" / "BIT_OR" / "BIT_XOR") { return words(); }

Aggregate
  = "COUNT" "(" "ALL"? "*" ")" { return { kind: "aggregate", name: "COUNT", args: [] }; }
  / "COUNT" "(" "DISTINCT" args:Expressions ")" { return { kind: "aggregate", name: "COUNT", args, distinct: true }; }
  / !("COUNT" "(" "DISTINCT") name:AggregateName "(" distinct:Distinct argument:Expression ")" {
      return { kind: "aggregate", name, args: [argument], distinct };
    }

Distinct
  = "DISTINCT" { return true; }
  / "ALL"? { return false; }

GroupConcat
  = "GROUP_CONCAT" "(" distinct:Distinct args:Expressions orderBy:OrderBy separator:("SEPARATOR" @Separator)? ")" {
      return expr.withoutNulls({ kind: "aggregate", name: "GROUP_CONCAT", args, distinct, orderBy, separator });
    }

Cast
  = "CAST" "(" operand:Expression "AS" type:CastType ")" { return { kind: "cast", operand, type }; }

Convert
  = "CONVERT" "(" operand:Expression type:("," @CastType / UsingCharset) ")" { return { kind: "cast", operand, type }; }

UsingCharset
  = "USING" charset:CharsetName { return { name: "CHAR", charset }; }

CastType
  = name:(("SIGNED" / "UNSIGNED") { return words(); }) ("INTEGER" / "INT")? { return { name }; }
  / Type

Char
  = "CHAR" "(" args:Expressions type:UsingCharset? ")" {
      const operand = expr.call("CHAR", args);
      return type ? { kind: "cast", operand, type } : operand;
    }

Position
  = "POSITION" "(" needle:NestedArithmetic "IN" text:Expression ")" { return expr.call("LOCATE", [needle, text]); }

NestedArithmetic
  = &{ return tokens.enterExpression(offset()); }
    @result:Arithmetic?
    &{ return tokens.leaveExpression(offset(), result); }

SubstringName
  = "SUBSTRING" / "SUBSTR" / "MID"

Substring
  = SubstringName "(" text:Expression ("," / "FROM") start:Expression length:(("," / "FOR") @Expression)? ")" {
      return expr.call("SUBSTRING", [text, start, length]);
    }

Trim
  = "TRIM" "(" name:TrimSide remove:Expression? "FROM" text:Expression ")" { return expr.call(name, [text, remove]); }
  / "TRIM" "(" first:Expression text:("FROM" @Expression)? ")" { return expr.call("TRIM", [text, first]); }

TrimSide
  = "LEADING" { return "LTRIM"; }
  / "TRAILING" { return "RTRIM"; }
  / "BOTH" { return "TRIM"; }

Extract
  = "EXTRACT" "(" unit:TimeUnit "FROM" time:Expression ")" { return expr.call("EXTRACT", [expr.string(unit), time]); }

UnitFunctionName
  = ("TIMESTAMPDIFF" / "TIMESTAMPADD") { return words(); }

UnitFunction
  = name:UnitFunctionName "(" unit:TimeUnit "," args:Expressions ")" {
      return expr.call(name, [expr.string(unit), ...args]);
    }

Separator
  = Text
  / bytes:Bytes { return build.textOf(bytes) ?? refuse("a SEPARATOR that is not UTF-8"); }
