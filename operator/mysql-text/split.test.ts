import { expect, test } from "@jest/globals";
import { splitMysql } from "./split.js";

test.each([
  ["a; b", ["a;", "b"]],
  [";; a ; -- b;\n # c;\n /* d; */", ["a ;"]],
  ['a \';\' "\\";" `\\`; b', ['a \';\' "\\";" `\\`;', "b"]],
  ["a --1; b", ["a --1;", "b"]],
  ["-----\na", ["a"]],
  ["/*!40101 a */; b", ["/*!40101 a */;", "b"]],
  ["a 'b; c", ["a 'b; c"]],
  ["delimiter '$$'\nCREATE x; y$$\nDELIMITER ;\nz; w", ["delimiter '$$'", "CREATE x; y$$", "DELIMITER ;", "z;", "w"]],
  ["DELIMITER //\nDROP x; CREATE y; z//", ["DELIMITER //", "DROP x;", "CREATE y; z//"]],
  ["DELIMITER //\nSET STATEMENT x FOR y; z//", ["DELIMITER //", "SET STATEMENT x FOR y; z//"]],
  ["a\ndelimiter b; c", ["a\ndelimiter b;", "c"]],
  ["USE a\nuse `b c` \nd; USE e; f\nUSE g\n", ["USE a", "use `b c`", "d;", "USE e;", "f\nUSE g"]],
])("%j is divided where the client and the server would", (text, statements) => {
  expect(splitMysql(text).map(({ start, end }) => text.slice(start, end))).toEqual(statements);
});
