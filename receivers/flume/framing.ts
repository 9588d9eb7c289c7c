import { formatSize } from '../../api/size.js';
import { MalformedError } from './avro-reader.js';

/** A call or its answer. On the wire: the id, a count of frames, and each frame after its length, as 32-bit numbers. */
export interface Message {
  readonly id: number;
  readonly payload: Buffer;
}

const NUMBER_BYTES = 4;
const NOTHING = Buffer.alloc(0);

export function frame({ id, payload }: Message): Buffer {
  const bytes = Buffer.allocUnsafe(3 * NUMBER_BYTES + payload.length);
  bytes.writeInt32BE(id, 0);
  bytes.writeInt32BE(1, NUMBER_BYTES);
  bytes.writeInt32BE(payload.length, 2 * NUMBER_BYTES);
  bytes.set(payload, 3 * NUMBER_BYTES);
  return bytes;
}

/** Cuts the byte stream of Avro's Netty transport into messages. Memory follows what has come, not what is announced. */
export class MessageParser {
  private expecting: 'id' | 'frameCount' | 'frameLength' | 'frame' = 'id';
  private missingBytes = NUMBER_BYTES;
  private number = 0;
  private id = 0;
  private framesLeft = 0;
  private announcedBytes = 0;
  private payload: Buffer = NOTHING;
  /** The size of the unfinished message. */
  heldBytes = 0;

  constructor(private readonly limitBytes: number) {}

  /**
   * The messages that these bytes complete. Throws a `MalformedError`, after which the stream cannot be read on. The bytes
   * are overwritten: a message that lies within them is put together where it is.
   */
  *push(bytes: Buffer): Generator<Message> {
    for (let at = 0; at < bytes.length;) {
      const size = Math.min(this.missingBytes, bytes.length - at);
      if (this.expecting === 'frame') this.keep(bytes, at, size);
      else for (let i = 0; i < size; i++) this.number = (this.number << 8) | bytes[at + i]!;
      at += size;
      this.missingBytes -= size;
      while (this.missingBytes === 0) {
        const message = this.finishPart();
        if (message) yield message;
      }
    }
  }

  private finishPart(): Message | undefined {
    const { number } = this;
    this.missingBytes = NUMBER_BYTES;
    switch (this.expecting) {
      case 'id':
        this.id = number;
        this.expecting = 'frameCount';
        return undefined;
      case 'frameCount':
        this.announce(number * NUMBER_BYTES, `a count of ${number} frames`);
        this.framesLeft = number;
        return this.nextFrame();
      case 'frameLength':
        this.announce(number, `a frame of ${number} bytes`);
        this.missingBytes = number;
        this.expecting = 'frame';
        return undefined;
      case 'frame':
        return this.nextFrame();
    }
  }

  private nextFrame(): Message | undefined {
    this.expecting = this.framesLeft-- > 0 ? 'frameLength' : 'id';
    if (this.expecting === 'frameLength') return undefined;
    const payload = this.payload.subarray(0, this.heldBytes);
    this.payload = NOTHING;
    this.heldBytes = this.announcedBytes = 0;
    return { id: this.id, payload };
  }

  private announce(bytes: number, what: string): void {
    if (bytes < 0) throw new MalformedError(what);
    this.announcedBytes += bytes;
    if (this.announcedBytes <= this.limitBytes) return;
    throw new MalformedError(`${what}, which makes a message larger than the limit of ${formatSize(this.limitBytes)}`);
  }

  private keep(bytes: Buffer, at: number, size: number): void {
    const needed = this.heldBytes + size;
    if (this.payload === NOTHING) this.payload = bytes.subarray(at);
    else if (needed > this.payload.length) {
      const larger = Buffer.allocUnsafe(Math.min(2 * needed, this.limitBytes));
      this.payload.copy(larger, 0, 0, this.heldBytes);
      this.payload = larger;
    }
    if (this.heldBytes > 0) this.payload.set(bytes.subarray(at, at + size), this.heldBytes);
    this.heldBytes = needed;
  }
}
