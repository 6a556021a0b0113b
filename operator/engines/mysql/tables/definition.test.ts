import { expect, test } from "@jest/globals";
import { Words } from "../text/words.js";
import { readDefinition, typeIn } from "./definition.js";

const table = { database: "d", name: "t" };
const text = `CREATE TABLE "t(" (
  "id" int NOT NULL AUTO_INCREMENT,
  "a""b" enum('x,',')') DEFAULT NULL COMMENT 'KEY k (id), AUTO_INCREMENT=1',
  "KEY" varchar(20) /*!80023 INVISIBLE */,
  PRIMARY KEY ("id"),
  UNIQUE KEY "prefix" ("KEY"(3),"id"),
  KEY "mixed" ("id","KEY" DESC),
  KEY "hidden" ((("id" + 1))) /*!80000 INVISIBLE */,
  CONSTRAINT "fk" FOREIGN KEY ("id", "KEY") REFERENCES "e"."p" ("x", "y") ON DELETE CASCADE,
  CONSTRAINT "own" FOREIGN KEY ("id") REFERENCES "t" ("id"),
  CONSTRAINT "sane" CHECK (("id" > 0)) /*!80016 NOT ENFORCED */
) ENGINE=InnoDB AUTO_INCREMENT=18446744073709551615 DEFAULT CHARSET=utf8mb4`.replaceAll('"', "`");
const definition = readDefinition(table, text);

test("columns, indexes and constraints are told apart, whatever their names and comments hold", () => {
  expect([...definition.columnLines.keys()]).toEqual(["id", "a`b", "KEY"]);
  expect(
    definition.indexes.map(({ name, columns, isUnique, isOrdered }) => [name, columns, isUnique, isOrdered]),
  ).toEqual([
    ["PRIMARY", ["id"], true, true],
    ["prefix", [null, "id"], true, true],
    ["mixed", ["id", "KEY"], false, false],
    ["hidden", [null], false, false],
  ]);
  expect(definition.foreignKeys).toMatchObject([
    {
      name: "fk",
      columns: ["id", "KEY"],
      parent: { database: "e", name: "p" },
      parentColumns: ["x", "y"],
      actions: "ON DELETE CASCADE",
    },
    { name: "own", child: table, parent: table, actions: "" },
  ]);
  expect(definition.checks).toEqual([
    { name: "sane", line: "CONSTRAINT `sane` CHECK ((`id` > 0)) /*!80016 NOT ENFORCED */" },
  ]);
});

test("the counter keeps all its digits, and is no part of the text", () => {
  expect(definition.counter).toBe("18446744073709551615");
  const unused = readDefinition(table, text.replace(/ AUTO_INCREMENT=\d{20}/, ""));
  expect([unused.counter, unused.text]).toEqual([undefined, definition.text]);
  expect(definition.bare).toBe(readDefinition(table, text.replace(/.*FOREIGN.*\n/g, "")).text);
});

test.each([
  ["`a` enum('x,',')') CHARACTER SET latin1 DEFAULT NULL", "enum('x,',')')"],
  ["`a` decimal(9,1) unsigned zerofill NOT NULL", "decimal(9,1) unsigned zerofill"],
  ["`a` longtext DEFAULT (1) CHECK (json_valid(`a`))", "longtext"],
])("the type of %s", (line, type) => expect(typeIn(Words.of(line))).toBe(type));
