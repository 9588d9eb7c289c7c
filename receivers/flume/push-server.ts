import { constants, createDeflate, createInflate } from 'node:zlib';
import type { Socket } from 'node:net';
import type { Readable, Writable } from 'node:stream';
import type { ReceiverContext } from '../../api/receiver.js';
import { chunksOf, onAbort, PeerError, send } from '../sockets/connection.js';
import type { ListenerSettings } from '../sockets/listener-options.js';
import { type Connection, runListener } from '../sockets/listener.js';
import { AvroReader, MalformedError } from './avro-reader.js';
import { answerHandshake, encodeAnswer, readCallName } from './envelope.js';
import { type EncodedEvents, type EventsItem, takeEvent, takeEventArray } from './events.js';
import { frame, MessageParser } from './framing.js';
import { PUSH_PROTOCOL } from './protocols.js';
import type { TransferSettings } from './transfer-options.js';

const OK = encodeAnswer(PUSH_PROTOCOL, 'appendBatch', 'OK');
/** A zlib stream starts with this byte. A plain one starts with the high byte of a call id that counts up from 0. */
const ZLIB_MARK = 0x78;
/** How long a sender has, at a stop, to take its last acknowledgement and hang up. */
const FAREWELL_MS = 200;

export function serveFlume(
  settings: ListenerSettings & TransferSettings,
  context: ReceiverContext<EventsItem>,
): Promise<void> {
  let storing = 0;
  let lastStoredAt = performance.now();

  async function store({ avro, count }: EncodedEvents, { socket, peer }: Connection): Promise<void> {
    storing++;
    try {
      // While the log is full, Flume gives up on a call and repeats it. Only the one that it still waits for is stored.
      await context.push([]);
      if (socket.readableEnded || socket.destroyed) {
        const message = `${peer} hung up before its ${count} events were stored; Flume will send them again`;
        throw new PeerError(message, { code: 'SENDER_GAVE_UP' });
      }
      await context.store([{ avro, sender: peer }], { records: count });
    } finally {
      storing--;
      lastStoredAt = performance.now();
    }
  }

  return runListener(settings, context, {
    messageBytes: settings.maxMessageBytes,
    serve: (connection) => answerCalls(connection, settings, (events) => store(events, connection)),
    hasEnded: () => storing === 0 && performance.now() - lastStoredAt >= settings.quietPeriodMs,
  });
}

async function answerCalls(
  { socket, peer, signal, hold }: Connection,
  { maxMessageBytes }: TransferSettings,
  store: (events: EncodedEvents) => Promise<void>,
): Promise<void> {
  const parser = new MessageParser(maxMessageBytes);
  let greeted = false;
  let storing = false;
  const hangUp = (): void => void setTimeout(() => socket.destroy(), FAREWELL_MS);
  const forget = onAbort(signal, () => storing || hangUp());
  try {
    const { input, output } = await streamsOf(socket);
    for await (const chunk of chunksOf(input, peer)) {
      for (const { id, payload } of parser.push(chunk)) {
        if (signal.aborted) break;
        const reader = new AvroReader(payload);
        const answer = greeted ? OK : Buffer.concat([answerHandshake(reader, PUSH_PROTOCOL), OK]);
        greeted = true;
        const events = readCall(reader);
        storing = true;
        // Acknowledge after the append: a sender that has its acknowledgement will never send these events again.
        if (events && events.count > 0) await store(events);
        storing = false;
        if (signal.aborted) hangUp();
        await send(output, frame({ id, payload: answer }), peer);
      }
      hold?.(parser.heldBytes);
    }
  } catch (error) {
    if (error instanceof MalformedError) {
      throw new PeerError(`closed the connection with ${peer}, which sent ${error.message}`, {
        code: 'BAD_FLUME_MESSAGE',
        hint: "Only Flume's Avro RPC without TLS is taken here. For a batch that is too large, lower the sink's batch-size or raise maxMessageSize.",
      });
    }
    if (!(signal.aborted && error instanceof PeerError)) throw error;
  } finally {
    forget();
  }
}

function readCall(reader: AvroReader): EncodedEvents | undefined {
  const name = readCallName(reader);
  if (name === '') return undefined;
  if (name !== 'append' && name !== 'appendBatch') {
    throw new MalformedError(`a call of ${JSON.stringify(name.slice(0, 50))}`);
  }
  const events = name === 'append' ? takeEvent(reader) : takeEventArray(reader);
  if (reader.position < reader.bytes.length) throw new MalformedError('more than events in a call');
  return events;
}

/** The two directions of a connection. With deflate, each is one zlib stream. */
async function streamsOf(socket: Socket): Promise<{ input: Readable; output: Writable }> {
  const first = await new Promise<Buffer | null>((resolve) => {
    socket.once('readable', () => resolve(socket.read() as Buffer | null)).once('close', () => resolve(null));
  });
  if (first) socket.unshift(first);
  if (first?.[0] !== ZLIB_MARK || socket.destroyed) return { input: socket, output: socket };
  const input = createInflate({ chunkSize: 64 * 1024, finishFlush: constants.Z_SYNC_FLUSH });
  const output = createDeflate({ flush: constants.Z_SYNC_FLUSH, level: constants.Z_NO_COMPRESSION });
  for (const stream of [input, output]) {
    stream.on('error', () => {});
    socket.once('close', () => stream.destroy());
  }
  socket.pipe(input);
  output.pipe(socket);
  return { input, output };
}
