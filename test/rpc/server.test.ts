import { once } from 'node:events';
import { connect } from 'node:http2';
import type { Readable } from 'node:stream';
import { expect, onTestFinished, test, vi } from 'vitest';
import { systemClock } from '../../actors/clock.js';
import { TidemillError } from '../../api/errors.js';
import type { Chunk } from '../../proto/generated/messages.js';
import { Connection } from '../../rpc/connection.js';
import { WINDOW_BYTES } from '../../rpc/limits.js';
import { type Handlers, serve } from '../../rpc/server.js';
import { warningLog } from '../checkpoint/samples.js';
import { FaultProxy } from '../harness/proxy.js';
import { until } from '../harness/wait.js';

// The windows are set through a private field of grpc-js. If a release drops it, only this test and the shuffle's speed tell.
test('a server offers wide HTTP/2 windows, for each stream and for the connection', async () => {
  const options = { bind: { host: '127.0.0.1', port: 0 }, security: {}, serving: () => true };
  const server = await serve('Executor', { Shuffle: (stream) => stream.end() }, options);
  const session = connect(`http://127.0.0.1:${server.port}`);
  onTestFinished(() => (session.destroy(), server.close()));
  await once(session, 'remoteSettings');
  expect(session.remoteSettings.initialWindowSize).toBe(WINDOW_BYTES);
  await until("the connection's window", () => session.state.remoteWindowSize === WINDOW_BYTES, 10_000);
});

test("a handler's bug is logged with its stack, once a minute for each method, and a refusal is not", async () => {
  const logged: Record<string, unknown>[] = [];
  const log = { ...warningLog(), error: (_: string, fields = {}) => void logged.push(fields) };
  const bug = (): never => {
    throw new TypeError('x'.repeat(100_000));
  };
  const refusal = (): Promise<never> => Promise.reject(new TidemillError('no', { code: 'NO_SUCH_JOB' }));
  let upload = 'none';
  const handlers: Handlers<'Coordinator'> = {
    ...{ Locate: bug, List: async () => bug(), Follow: bug, Attach: bug, Download: bug, ReadCheckpoint: bug },
    ...{ Submit: refusal, Status: refusal, Stop: refusal },
    async Upload(chunks) {
      try {
        for await (const { data } of chunks) {
          if (data.length > 0) upload = 'begun';
          await until('the caller to go while chunks are unread', () => (chunks as Readable).destroyed);
        }
        return { hash: '', bytes: 0 };
      } finally {
        upload = 'ended';
      }
    },
  };
  const bind = { host: '127.0.0.1', port: 0 };
  const server = await serve('Coordinator', handlers, { bind, security: {}, serving: () => true, log });
  const client = new Connection('Coordinator', `127.0.0.1:${server.port}`, {});
  onTestFinished(() => (vi.restoreAllMocks(), client.close(), server.close()));

  await expect(client.call('Status', { job: 'a' })).rejects.toMatchObject({ code: 'NO_SUCH_JOB' });
  const proxy = await FaultProxy.start(server.port);
  const uploader = new Connection('Coordinator', `127.0.0.1:${proxy.port}`, {});
  onTestFinished(() => (uploader.close(), proxy.close()));
  function* endless(): Generator<Chunk> {
    for (;;) yield { data: Buffer.alloc(65_536) };
  }
  const cutShort = expect(uploader.upload('Upload', endless())).rejects.toThrow();
  await until('the upload to begin', () => upload === 'begun');
  proxy.cutAll();
  await cutShort;
  await until('the upload to end', () => upload === 'ended');
  expect(logged).toEqual([]);

  for (let call = 0; call < 5; call++) await expect(client.call('List', {})).rejects.toThrow('failed to answer');
  await expect(client.call('Locate', {})).rejects.toThrow('failed to answer');
  await expect(client.download('Download', { hash: '', bytes: 0 }).next()).rejects.toThrow('failed to answer');
  await once(client.open('Attach'), 'error');
  expect(logged.map(({ method }) => method)).toEqual(['List', 'Locate', 'Download', 'Attach']);
  expect(logged[0]!.stack).toContain('server.test.ts');
  expect(JSON.stringify(logged[0]).length).toBeLessThan(10_000);

  vi.spyOn(systemClock, 'elapsed').mockReturnValue(systemClock.elapsed() + 60_000);
  await expect(client.call('List', {})).rejects.toThrow('failed to answer');
  expect(logged.slice(4)).toMatchObject([{ method: 'List', unlogged: 4 }]);
});
