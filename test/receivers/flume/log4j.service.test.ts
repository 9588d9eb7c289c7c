import { expect, onTestFinished, test } from 'vitest';
import { startTidemill } from '../../harness/command.js';
import { freePort } from '../../harness/ports.js';
import { TestProcess } from '../../harness/process.js';
import { scratch } from '../../harness/scratch.js';
import { requireProgram, START_SCRIPT } from '../../harness/server.js';
import { numbered } from '../../harness/tcp.js';
import { linesJob } from '../sockets/lines-job.js';

test("X2: what Flume's log4j appender has logged arrives once, with its logger and level, through a kill -9", async () => {
  requireProgram('java', 'default-jdk-headless');
  const port = await freePort();
  const job = linesJob(`job.read(sources.flume({ port: ${port} })).map(({ headers, body }) =>
    [headers['flume.client.log4j.logger.name'], headers['flume.client.log4j.log.level'], body].join())`);
  const killed = startTidemill(job.submit());
  await killed.waitFor('listening on');
  const program = new TestProcess(START_SCRIPT, ['log4j', scratch(), String(port)]);
  onTestFinished(async () => void (await program.kill()));
  async function log(lines: readonly string[], outcome: 'logged' | 'failed'): Promise<void> {
    program.child.stdin!.write(lines.map((line) => `${line}\n`).join(''));
    await program.waitFor(`${outcome} ${lines.at(-1)}\n`);
  }

  const [before, after] = [[...numbered('订单 ', 200), 'x'.repeat(100_000)], numbered('after ', 200)];
  await log(before, 'logged');
  await killed.kill();
  await log(['while the job is down'], 'failed');

  const resumed = startTidemill(job.submit());
  await resumed.waitFor('listening on');
  await log(after, 'logged');
  resumed.child.kill('SIGTERM');
  expect((await resumed.exited).status).toBe(0);
  expect(job.lines()).toEqual([...before, ...after].map((line) => `shop.orders,30000,${line}`).sort());
});
