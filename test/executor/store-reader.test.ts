import { expect, test } from 'vitest';
import { MemoryStore } from '../../checkpoint/memory-store.js';
import { StoreReader } from '../../executor/store-reader.js';

test('a reply has blocks in order, from the cache or the store, and stops once it is large', async () => {
  const store = new MemoryStore();
  const incarnation = await (await store.acquire()).openBlockLog('log');
  const reader = new StoreReader(store);
  for (const [serial, size] of [10, 20, 2 ** 21, 30].entries()) {
    const data = new Uint8Array(size);
    await store.appendBlock('log', incarnation, { serial, data, records: 1, holder: 'a', appender: 'a' });
    if (serial === 1) reader.remember('log', serial, data);
  }
  const sizesOf = async (...sequences: number[]): Promise<number[]> =>
    (await reader.read({ kind: 'blocks', log: 'log', sequences })).map(({ data }) => data.length);
  expect(await sizesOf(0, 1, 2, 3)).toEqual([10, 20, 2 ** 21]);
  expect(await sizesOf(3)).toEqual([30]);
});
