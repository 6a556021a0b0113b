Expression
  = &{ return tokens.enterExpression(offset()); }
    @result:Logical?
    &{ return tokens.leaveExpression(offset(), result); }

Expressions
  = Expression|1.., ","|

Logical
  = head:Negation tail:(LogicalOperator Negation)* RefusedAssignment? { return expr.logical(head, tail); }

RefusedAssignment
  = &":=" { refuse("assigning a variable inside an expression", "Use SET."); }

LogicalOperator "an operator"
  = ("AND" / "&&") { return "AND"; }
  / ("OR" / "||") { return "OR"; }
  / "XOR" { return "XOR"; }

Negation
  = operators:("NOT" { return "NOT"; })* operand:Comparison { return expr.unary(operators, operand); }

/** Each test lacks the operand to its left, which `expr.chain` fills in. */
Comparison
  = head:Predicate tests:Test* { return expr.chain(head, tests); }

Test
  = operator:ComparisonOperator RefusedQuantifier? right:Predicate { return { kind: "binary", operator, right }; }
  / &"IS" "IS" negated:Not test:Truth { return { kind: "is", test, negated }; }

ComparisonOperator "an operator"
  = ("=" / "<" / ">" / "<=" / ">=" / "<>" / "<=>") { return value(); }
  / "!=" { return "<>"; }

RefusedQuantifier
  = &(("ANY" / "SOME" / "ALL") "(") { refuseGeneral("subqueries"); }

Truth
  = ("NULL" / "UNKNOWN") { return "NULL"; }
  / ("TRUE" / "FALSE") { return words(); }

Not
  = found:"NOT"? { return found !== null; }

Predicate
  = operand:Arithmetic test:(&PredicateStart @PredicateTest)? { return test ? { ...test, operand } : operand; }

PredicateStart
  = "NOT"? ("IN" / "BETWEEN" / "LIKE" / "REGEXP" / "RLIKE")
  / "MEMBER" "OF" { refuse("MEMBER OF"); }
  / "SOUNDS" "LIKE" { refuse("SOUNDS LIKE"); }

PredicateTest
  = negated:Not "IN" "(" RefusedSubquery? list:Argument|1.., ","| ")" { return { kind: "in", list, negated }; }
  / negated:Not "BETWEEN" low:Arithmetic "AND" high:Arithmetic { return { kind: "between", low, high, negated }; }
  / negated:Not "LIKE" pattern:Arithmetic escape:("ESCAPE" @Unary)? {
      return expr.withoutNulls({ kind: "like", pattern, escape, negated });
    }
  / negated:Not ("REGEXP" / "RLIKE") pattern:Arithmetic { return { kind: "regexp", pattern, negated }; }

Arithmetic
  = head:Unary tail:(ArithmeticOperator Unary)* { return expr.arithmetic(head, tail); }

ArithmeticOperator "an operator"
  = ("+" / "-" / "*" / "/" / "%" / "DIV" / "&" / "|" / "^" / "<<" / ">>") { return words(); }
  / "MOD" { return "%"; }

Unary
  = operators:UnaryOperator* operand:Primary collations:(&"COLLATE" . @CharsetName)* {
      return expr.unary(operators, expr.collate(operand, collations));
    }

UnaryOperator
  = ("-" / "+" / "~" / "BINARY") { return words(); }
  / "!" { return "NOT"; }

Primary
  = Literal / Parameter / Variable / Parenthesized / Case / Interval / Call / ColumnValue

/** Long lists are mostly literals, which need none of the levels above. */
Argument
  = &(ShortLiteral ("," / ")")) @Literal
  / Expression

ShortLiteral
  = "-"? "<number>" / "<string>" / "NULL" / "<hex>"

Literal
  = "<number>" { return { kind: "number", text: value() }; }
  / "-" "<number>" { return { kind: "number", text: `-${tokens.value(offset() + 1)}` }; }
  / StringLiteral
  / "NULL" { return { kind: "null" }; }
  / ("TRUE" / "FALSE") { return { kind: "boolean", value: words() === "TRUE" }; }
  / charset:("<introducer>" { return value(); }) literal:StringLiteral { return expr.introduced(charset, literal); }
  / &(TemporalType "<string>") type:TemporalType text:Text { return { kind: "temporal", type, text }; }

StringLiteral
  = parts:("<string>" { return value(); })+ { return expr.string(parts.join("")); }
  / "<hex>" { return { kind: "hex", digits: value() }; }
  / "<bits>" { return { kind: "bits", digits: value() }; }

TemporalType
  = ("DATE" / "TIME" / "TIMESTAMP") { return words(); }

Parameter
  = "?" { return { kind: "parameter", index: tokens.nextParameter(offset()) }; }

Variable
  = SystemVariable / UserVariable

SystemVariable
  = "<systemVariable>" { return expr.systemVariable(value()); }

UserVariable
  = "<userVariable>" { return { kind: "userVariable", name: value() }; }

Parenthesized
  = "(" RefusedSubquery? items:Expressions ")" { return items.length === 1 ? items[0] : { kind: "row", items }; }
  / &("ROW" "(") . . items:Expression|2.., ","| ")" { return { kind: "row", items }; }
  / &"EXISTS" { refuseGeneral("subqueries"); }

RefusedSubquery
  = &("SELECT" / "WITH") { refuseGeneral("subqueries"); }

Case
  = "CASE" operand:Expression? branches:Branch+ otherwise:("ELSE" @Expression)? "END" {
      return expr.withoutNulls({ kind: "case", operand, branches, otherwise });
    }

Branch
  = "WHEN" when:Expression "THEN" then:Expression { return { when, then }; }

Interval
  = "INTERVAL" amount:Expression unit:TimeUnit { return { kind: "interval", amount, unit }; }

TimeUnit "a unit of time"
  = ( "MICROSECOND" / "SECOND" / "MINUTE" / "HOUR" / "DAY" / "WEEK" / "MONTH" / "QUARTER" / "YEAR"
    / "SECOND_MICROSECOND" / "MINUTE_MICROSECOND" / "MINUTE_SECOND" / "HOUR_MICROSECOND" / "HOUR_SECOND"
    / "HOUR_MINUTE" / "DAY_MICROSECOND" / "DAY_SECOND" / "DAY_MINUTE" / "DAY_HOUR" / "YEAR_MONTH"
    ) { return words(); }

ColumnValue
  = column:Column path:JsonPath? { return path ? expr.jsonPath(column, path) : column; }

JsonPath
  = &("->" / "->>") arrow:(. { return value(); }) path:Text { return { path, unquote: arrow === "->>" }; }

Column
  = parts:Name|1..3, &"." .| { return expr.column(parts); }
