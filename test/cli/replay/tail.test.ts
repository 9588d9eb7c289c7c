import { appendFileSync, copyFileSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { scratch } from '../../harness/scratch.js';
import { Totals } from './totals.js';

test.each([
  ['a rename', renameSync],
  ['a copy and a truncation', copyFileSync],
])('a tail job is fixed and replayed across %s, also from an archive, until that is gone', async (_, rotate) => {
  const log = join(scratch(), 'app.log');
  const job = new Totals(`job.read(sources.tail(${JSON.stringify(log)})).map(Number)`);
  writeFileSync(log, '1\n2\n');
  await job.submit();
  appendFileSync(log, '10\n');
  await job.submit('-');
  appendFileSync(log, '20\n');
  rotate(log, `${log}.1`);
  writeFileSync(log, '100\n');
  await job.submit('-');
  expect(await job.total()).toBe(-127);

  appendFileSync(log, '200\n');
  expect(await job.replay('--from-batch', '2', '--until-batch', '3')).toEqual([13, 33, 133]);

  writeFileSync(`${log}.1.gz`, gzipSync(readFileSync(`${log}.1`)));
  rmSync(`${log}.1`);
  expect(await job.replay('--from-batch', '2')).toEqual([13, 33, 133, 333]);

  rmSync(`${log}.1.gz`);
  expect(await job.refusal('--from-batch', '2')).toContain(`${log} no longer has`);
  expect(await job.total()).toBe(333);
});
