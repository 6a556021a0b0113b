import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { maxFrameBytes } from "./constants.js";
import { type Packet, PacketFramer } from "./packet-framer.js";
import { PacketWriter } from "./packet-writer.js";
import { PayloadReader } from "./payload-reader.js";

function streamOf(payloads: Uint8Array[]) {
  const out = new PacketWriter();
  for (const payload of payloads) out.begin().bytes(Buffer.from(payload)).end();
  return out.take();
}

function frame(stream: Buffer, chunkSizes: number[], framer: PacketFramer) {
  const packets: Packet[] = [];
  for (let at = 0, turn = 0; at < stream.length; turn++) {
    const size = chunkSizes[turn % chunkSizes.length]!;
    framer.push(stream.subarray(at, (at += size)));
    for (let packet; (packet = framer.next());) packets.push(packet);
  }
  return packets;
}

const chunkSizes = fc.array(fc.integer({ min: 1, max: 50 }), { minLength: 1 });

test("packets come out whole however the stream is cut, and those past the limit are skipped", () => {
  fc.assert(
    fc.property(fc.array(fc.uint8Array({ maxLength: 60, size: "max" })), chunkSizes, (payloads, sizes) => {
      const framer = Object.assign(new PacketFramer(40), { skipsOversized: true });
      expect(frame(streamOf(payloads), sizes, framer)).toEqual(
        payloads.map((payload, sequence) => ({
          payload: payload.length > 40 ? undefined : Buffer.from(payload),
          sequence,
        })),
      );
    }),
    { seed: 2, numRuns: 200 },
  );
});

test.each([
  [maxFrameBytes - 1, 0],
  [maxFrameBytes, 1],
  [maxFrameBytes + 1, 1],
])("a payload of %d bytes ends in frame %d", (size, sequence) => {
  const payload = Buffer.alloc(size, "abcdefg");
  const [packet, next] = frame(streamOf([payload, Buffer.of(1)]), [1 << 20], new PacketFramer(2 ** 25));
  expect([packet!.payload!.equals(payload), packet!.sequence]).toEqual([true, sequence]);
  expect(next).toEqual({ payload: Buffer.of(1), sequence: sequence + 1 });
});

test("a stranger's oversized packet is refused by its header alone", () => {
  const framer = new PacketFramer(100);
  framer.push(Buffer.of(101, 0, 0, 1));
  expect(framer.next()).toEqual({ payload: undefined, sequence: 1 });
});

test("fields of every length read back as written", () => {
  const texts = [0, 83, 84, 250, 251, 65_535, 65_536].flatMap((length) => ["a".repeat(length), "€".repeat(length)]);
  const out = new PacketWriter().begin();
  for (const text of texts) out.lengthEncoded(text);
  out.end();
  const reader = new PayloadReader(out.take().subarray(4));
  expect(texts.map(() => reader.lengthEncoded().toString())).toEqual(texts);
  expect(() => reader.integer(1)).toThrow(/Malformed/);
});

test("a packet that was begun and not ended is never sent, and one that was taken is never overwritten", () => {
  const out = new PacketWriter();
  out.begin().bytes("one").end();
  out.begin().bytes("half");
  const first = out.take();
  out.begin().bytes("dropped");
  out.begin().bytes("two").end();
  expect(Buffer.concat([first, out.take()]).toString("latin1")).toBe("\x03\0\0\0one\x03\0\0\x01two");
});
