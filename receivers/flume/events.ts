import type { Chunk } from '../../api/source.js';
import { AvroReader } from './avro-reader.js';

/**
 * One event of Flume's.
 *
 * @example
 * const line = (event: FlumeEvent) => `${event.headers.host}: ${event.body.toString()}`;
 */
export interface FlumeEvent {
  headers: Record<string, string>;
  body: Buffer;
}

/** What the block log holds of one batch of Flume's. The workers decode it, so the acknowledgement need not wait. */
export interface EventsItem {
  /** An Avro array of events, as it came. */
  readonly avro: Uint8Array;
  /** The address of the other end. */
  readonly sender: string;
}

/** Events that are known to be well formed. */
export interface EncodedEvents {
  readonly avro: Buffer;
  readonly count: number;
}

function skipEvent(reader: AvroReader): void {
  reader.skipMap();
  reader.skip(reader.long());
}

export function takeEventArray(reader: AvroReader): EncodedEvents {
  const start = reader.position;
  const count = reader.each(() => skipEvent(reader));
  return { avro: reader.bytes.subarray(start, reader.position), count };
}

const [ARRAY_OF_ONE, ARRAY_END] = [Uint8Array.of(2), Uint8Array.of(0)];

export function takeEvent(reader: AvroReader): EncodedEvents {
  const start = reader.position;
  skipEvent(reader);
  return { avro: Buffer.concat([ARRAY_OF_ONE, reader.bytes.subarray(start, reader.position), ARRAY_END]), count: 1 };
}

/** Reads the names and values of headers. Most are those of the event before, and comparing is cheaper than decoding. */
class RepeatedTexts {
  private readonly before: { start: number; size: number; text: string }[] = [];
  private index = 0;

  constructor(private readonly reader: AvroReader) {}

  startEvent(): void {
    this.index = 0;
  }

  next(): string {
    const { bytes } = this.reader;
    const size = this.reader.long();
    const start = this.reader.skip(size);
    const before = this.before[this.index++];
    if (before?.size === size) {
      let same = 0;
      while (same < size && bytes[start + same] === bytes[before.start + same]) same++;
      if (same === size) return before.text;
    }
    const text = bytes.toString('utf8', start, start + size);
    this.before[this.index - 1] = { start, size, text };
    return text;
  }
}

/** As much as a small Buffer keeps alive in any case, as part of Node's pool. */
const SLAB_BYTES = 8 * 2 ** 10;

/** Reads bodies as views of small copies, so that a job can change or keep one without changing or keeping the block. */
class BodyCopier {
  private slab = new ArrayBuffer(0);
  private slabStart = 0;
  private slabEnd = 0;

  constructor(private readonly reader: AvroReader) {}

  next(): Buffer {
    const size = this.reader.long();
    const start = this.reader.skip(size);
    if (start + size > this.slabEnd) {
      const copy = new Uint8Array(this.reader.bytes.subarray(start, start + Math.max(size, SLAB_BYTES)));
      [this.slab, this.slabStart, this.slabEnd] = [copy.buffer, start, start + copy.length];
    }
    return Buffer.from(this.slab, start - this.slabStart, size);
  }
}

const FIELD = { enumerable: true, writable: true, configurable: true };

export function expandEvents({ avro, sender }: EventsItem): Chunk<FlumeEvent> {
  const reader = new AvroReader(Buffer.from(avro.buffer, avro.byteOffset, avro.length));
  const texts = new RepeatedTexts(reader);
  const bodies = new BodyCopier(reader);
  const records: FlumeEvent[] = [];
  reader.each(() => {
    const headers: Record<string, string> = {};
    texts.startEvent();
    reader.each(() => {
      const name = texts.next();
      const value = texts.next();
      if (name === '__proto__') Object.defineProperty(headers, name, { ...FIELD, value });
      else headers[name] = value;
    });
    records.push({ headers, body: bodies.next() });
  });
  return { records, origin: (index) => ({ sender, event: index + 1 }) };
}
