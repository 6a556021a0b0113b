import { expect, test } from "@jest/globals";
import { BackwardWriter, MessageReader } from "./protobuf.js";

test.each([
  [0, "0800"],
  [127, "087f"],
  [128, "088001"],
  [2 ** 32 + 1, "088180808010"],
  [Number.MAX_SAFE_INTEGER, "08ffffffffffffff0f"],
])("%d is written and read as %s", (value, hex) => {
  const writer = new BackwardWriter(0);
  writer.number(1, value);
  expect(writer.finish().toString("hex")).toBe(hex);
  const reader = new MessageReader(Buffer.from(hex, "hex"));
  expect([reader.next(), reader.number(), reader.next()]).toEqual([1, value, 0]);
});

test("a nested message survives the writer's growth", () => {
  const value = Buffer.alloc(70_000, 7);
  const writer = new BackwardWriter(4);
  writer.key(64, Buffer.from("/p"), "\xff\0");
  writer.bytes(2, value);
  writer.enclose(3, 0);

  const reader = new MessageReader(writer.finish());
  expect([reader.next(), reader.enter()]).toEqual([3, writer.length]);
  expect([reader.next(), reader.bytes().equals(value)]).toEqual([2, true]);
  expect([reader.next(), reader.latin1(2), reader.next()]).toEqual([64, "\xff\0", 0]);
});

test("fields that a later etcd may add are skipped, whatever their type", () => {
  const unknown = ["08ffffffffffffffffff01", "110102030405060708", "1a020a0b", "2501020304"];
  const reader = new MessageReader(Buffer.from(`${unknown.join("")}2809`, "hex"));
  for (const field of [1, 2, 3, 4]) {
    expect(reader.next()).toBe(field);
    reader.skip();
  }
  expect([reader.next(), reader.number()]).toEqual([5, 9]);
});

test("a number that is cut short is an error", () => {
  expect(() => new MessageReader(Buffer.from("80", "hex")).number()).toThrow(/ends in the middle/);
});
