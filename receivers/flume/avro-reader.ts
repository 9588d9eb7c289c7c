/** Bytes that are not the Avro RPC that was expected. The message says what was found. */
export class MalformedError extends Error {}

/**
 * Reads Avro that comes from the network. avsc is not used for this, because it trusts the counts in its input: a few
 * bytes can make it loop for hours. Here every step moves forward or throws, so time is bounded by the input's size.
 */
export class AvroReader {
  position = 0;

  constructor(readonly bytes: Buffer) {}

  long(): number {
    const first = this.bytes[this.position];
    if (first !== undefined && first < 128) {
      this.position++;
      return (first >> 1) ^ -(first & 1);
    }
    let zigzag = 0;
    for (let scale = 1; scale < 2 ** 49; scale *= 128) {
      const byte = this.bytes[this.skip(1)]!;
      zigzag += (byte & 127) * scale;
      if (byte < 128) return zigzag % 2 === 0 ? zigzag / 2 : -(zigzag + 1) / 2;
    }
    throw new MalformedError('a number that is too long');
  }

  /** Moves past so many bytes, and gives the position of the first. */
  skip(size: number): number {
    const start = this.position;
    if (size < 0 || start + size > this.bytes.length) throw new MalformedError('a value that runs past its message');
    this.position = start + size;
    return start;
  }

  /** A view of the next `size` bytes; by default, of a value of the type `bytes`. */
  view(size = this.long()): Buffer {
    return this.bytes.subarray(this.skip(size), this.position);
  }

  string(): string {
    return this.bytes.toString('utf8', this.skip(this.long()), this.position);
  }

  /** The symbol of an enum, or the branch of a union, that has `count` of them. */
  choice(count: number): number {
    const index = this.long();
    if (index < 0 || index >= count) throw new MalformedError(`choice ${index} out of ${count}`);
    return index;
  }

  /** Calls `readItem`, which must read at least one byte, for each item of an array or map. Gives their number. */
  each(readItem: () => void): number {
    let total = 0;
    for (let count = this.long(); count !== 0; count = this.long()) {
      // A negative count is followed by the block's size.
      if (count < 0) this.long();
      for (let left = Math.abs(count); left > 0; left--) readItem();
      total += Math.abs(count);
    }
    return total;
  }

  /** Moves past a map of strings or of bytes. */
  skipMap(): void {
    this.each(() => {
      this.skip(this.long());
      this.skip(this.long());
    });
  }
}
