import fc from 'fast-check';
import { expect, test } from 'vitest';
import { AvroReader, MalformedError } from '../../../receivers/flume/avro-reader.js';
import { encodeCall, readCallName } from '../../../receivers/flume/envelope.js';
import { expandEvents, type FlumeEvent, takeEventArray } from '../../../receivers/flume/events.js';
import { type Message, MessageParser } from '../../../receivers/flume/framing.js';
import { PUSH_PROTOCOL } from '../../../receivers/flume/protocols.js';
import { recordsOf } from '../../../testing/contracts/stand-in.js';

const SEEDED = { seed: 7, numRuns: 500 };
const LIMIT_BYTES = 4096;

function int32(...numbers: number[]): Buffer {
  const bytes = Buffer.alloc(4 * numbers.length);
  numbers.forEach((number, index) => bytes.writeInt32BE(number, 4 * index));
  return bytes;
}

const bytes = fc.uint8Array({ maxLength: 40 }).map((array) => Buffer.from(array));
const messages = fc.array(fc.record({ id: fc.integer(), frames: fc.array(bytes, { maxLength: 5 }) }), { minLength: 1 });
const pieceSizes = fc.array(fc.integer({ min: 1, max: 50 }), { minLength: 1 });
const damage = fc.array(fc.tuple(fc.nat(), fc.constantFrom(0, 1, 2, 0x7f, 0x80, 0xfe, 0xff)), { minLength: 1 });
const events = fc.array(
  fc.record({ headers: fc.dictionary(fc.string({ unit: 'grapheme' }), fc.string()), body: bytes }),
);

const wire = (sent: { id: number; frames: Buffer[] }[]): Buffer =>
  Buffer.concat(
    sent.flatMap(({ id, frames }) => [int32(id, frames.length), ...frames.flatMap((one) => [int32(one.length), one])]),
  );

function damaged(intact: Buffer, changes: [number, number][]): Buffer {
  for (const [at, byte] of changes) intact[at % intact.length] = byte;
  return intact;
}

/** The messages up to the first fault, and that fault. */
function parse(sent: Buffer, sizes: number[]): (Message | string)[] {
  const stream = Buffer.from(sent);
  const parser = new MessageParser(LIMIT_BYTES);
  const found: (Message | string)[] = [];
  try {
    for (let at = 0, turn = 0; at < stream.length; turn++) {
      for (const message of parser.push(stream.subarray(at, (at += sizes[turn % sizes.length]!)))) found.push(message);
    }
  } catch (error) {
    if (!(error instanceof MalformedError)) throw error;
    found.push(error.message);
  }
  return found;
}

function decode(call: Buffer): { count: number; records: readonly FlumeEvent[] } {
  const reader = new AvroReader(call);
  readCallName(reader);
  const { avro, count } = takeEventArray(reader);
  return { count, records: recordsOf(expandEvents({ avro, sender: '' })) };
}

test('messages come out whole wherever the stream is cut', () => {
  const holds = fc.property(messages, pieceSizes, (sent, sizes) => {
    expect(parse(wire(sent), sizes)).toEqual(sent.map(({ id, frames }) => ({ id, payload: Buffer.concat(frames) })));
  });
  fc.assert(holds, SEEDED);
});

test('X2: a damaged stream gives the same messages and the same refusal wherever it is cut', () => {
  const holds = fc.property(messages, damage, pieceSizes, (sent, changes, sizes) => {
    const stream = damaged(wire(sent), changes);
    expect(parse(stream, sizes)).toEqual(parse(stream, [stream.length]));
  });
  fc.assert(holds, SEEDED);
});

test.each([
  [int32(1, -1), 'a count of -1 frames'],
  [int32(1, 2 ** 31 - 1), 'a count of 2147483647 frames, which makes a message larger than the limit of 4 KiB'],
  [int32(1, 1, -5), 'a frame of -5 bytes'],
  [
    Buffer.concat([int32(1, 2, 3000), Buffer.alloc(3000), int32(3000)]),
    'a frame of 3000 bytes, which makes a message larger than the limit of 4 KiB',
  ],
])('X2: a nonsense length is refused before its bytes have come (%#)', (stream, refusal) => {
  expect(parse(stream, [1])).toEqual([refusal]);
});

test('events that avsc has encoded are read as they were', () => {
  const plain = (list: readonly FlumeEvent[]): unknown => list.map((one) => [Object.entries(one.headers), one.body]);
  const holds = fc.property(events, (sent) => {
    const { count, records } = decode(encodeCall(PUSH_PROTOCOL, 'appendBatch', { events: sent }));
    expect([count, plain(records)]).toEqual([sent.length, plain(sent)]);
  });
  fc.assert(holds, { ...SEEDED, numRuns: 100, examples: [[[{ headers: { ['__proto__']: 'x' }, body: Buffer.of() }]]] });
});

test('X2: damaged events are refused before they are stored, or else expand to as many as were counted', () => {
  const outcomes = new Set<string>();
  const holds = fc.property(events, damage, (sent, changes) => {
    const call = damaged(encodeCall(PUSH_PROTOCOL, 'appendBatch', { events: sent }), changes);
    const reader = new AvroReader(call);
    try {
      readCallName(reader);
      takeEventArray(reader);
    } catch (error) {
      outcomes.add('refused');
      return void expect(error).toBeInstanceOf(MalformedError);
    }
    outcomes.add('taken');
    const { count, records } = decode(call);
    expect(records).toHaveLength(count);
  });
  fc.assert(holds, { ...SEEDED, numRuns: 300 });
  expect(outcomes).toEqual(new Set(['refused', 'taken']));
});

test('an array in blocks with sizes is read, and one that claims 2^47 events is refused at once', () => {
  const inBlocks = Buffer.of(1, 6, 0, 2, 97, 2, 0, 2, 98, 0);
  expect(recordsOf(expandEvents({ avro: inBlocks, sender: '' })).map(({ body }) => String(body))).toEqual(['a', 'b']);
  expect(() => takeEventArray(new AvroReader(Buffer.of(128, 128, 128, 128, 128, 128, 64)))).toThrow('runs past');
});

test('headers that repeat or nearly repeat are read rightly, and a body is a copy that keeps little alive', () => {
  const sent = Array.from({ length: 300 }, (_, n) => ({
    headers: n % 7 === 0 ? { host: 'é' } : { [`key${n % 50 === 0 ? 1 : 2}`]: String(1000 + (n >> 2)), host: 'a' },
    body: Buffer.alloc(n === 150 ? 20_000 : n, n),
  }));
  const call = encodeCall(PUSH_PROTOCOL, 'appendBatch', { events: sent });
  const { records } = decode(call);
  expect(records).toEqual(sent);
  expect(records.filter(({ body }) => body.buffer.byteLength > Math.max(body.length, 8192))).toEqual([]);
  for (const { body } of records) body.fill(0);
  expect(decode(call).records).toEqual(sent);
});
