import { describe, expect, test } from "@jest/globals";
import fc from "fast-check";
import { charsetAtLogin, charsetNamed, utf8mb4 } from "./charsets.js";

const backToBytes = (text: string) =>
  Buffer.concat(
    [...text].map((character) =>
      /\p{Surrogate}/u.test(character) ? Buffer.of(character.charCodeAt(0) - 0xdc00) : Buffer.from(character),
    ),
  );

describe("UTF-8 from a client", () => {
  test.each([
    ["61ff62", "a\udcffb"],
    ["c3a9ff", "é\udcff"],
    ["f09f9880c3", "😀\udcc3"],
    ["c0af", "\udcc0\udcaf"],
    ["eda080", "\udced\udca0\udc80"],
    ["f4908080", "\udcf4\udc90\udc80\udc80"],
  ])("%s keeps its stray bytes apart from its characters", (hex, text) => {
    expect(utf8mb4.decode(Buffer.from(hex, "hex"))).toBe(text);
  });

  test("loses no byte, whatever is sent", () => {
    const piece = fc.oneof(
      fc.uint8Array({ maxLength: 4 }),
      fc.string({ unit: "binary", maxLength: 2 }).map((text) => Buffer.from(text)),
    );
    fc.assert(
      fc.property(fc.array(piece), (pieces) => {
        const bytes = Buffer.concat(pieces);
        expect(backToBytes(utf8mb4.decode(bytes))).toEqual(bytes);
      }),
      { seed: 1, numRuns: 500 },
    );
  });
});

test("latin1 gives back every byte, and ? for what it lacks", () => {
  const latin1 = charsetNamed("LATIN1");
  const everyByte = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
  expect(latin1.encode(latin1.decode(everyByte))).toEqual(everyByte);
  expect(latin1.encode("€😀")).toEqual(Buffer.of(0x80, 0x3f));
});

test("a login names its character set by a collation", () => {
  expect(charsetAtLogin(224)).toMatchObject({ name: "utf8mb4", collation: "utf8mb4_unicode_ci" });
  expect(charsetAtLogin(5)).toMatchObject({ name: "latin1", collation: "latin1_swedish_ci" });
  expect(() => charsetAtLogin(28)).toThrow(/collation 28.*utf8mb4/);
});
