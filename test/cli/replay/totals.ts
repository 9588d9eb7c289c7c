import { expect } from 'vitest';
import { tidemill, writeJob } from '../../harness/command.js';
import { scratch } from '../../harness/scratch.js';
import { LOCAL, run, stateOf, written } from './runs.js';

/** A job that keeps the running total of a source's numbers, and its checkpoint. */
export class Totals {
  private readonly at = ['--checkpoint', scratch()];
  private readonly once = [...LOCAL, '--once', ...this.at];

  /** `numbers` is an expression that gives a stream of numbers, and may use `job` and `sources`. */
  constructor(private readonly numbers: string) {}

  /** Reads what has come since the last run, in one batch. With `'-'`, a wrong version of the job does. */
  async submit(sign: '+' | '-' = '+'): Promise<number[]> {
    return this.output('submit', sign, []);
  }

  /** The totals that a replay writes, in rising order. */
  replay(...flags: string[]): Promise<number[]> {
    return this.output('replay', '+', flags);
  }

  /** The error of a replay that must be refused. */
  async refusal(...flags: string[]): Promise<string> {
    const { status, stderr } = await tidemill(['replay', ...this.once, ...flags, this.job('+'), scratch()]);
    expect(status, stderr).toBe(1);
    return stderr;
  }

  async total(): Promise<unknown> {
    return (await stateOf('totals', ...this.at)).all;
  }

  private async output(command: string, sign: string, flags: string[]): Promise<number[]> {
    const folder = scratch();
    await run(command, ...this.once, ...flags, this.job(sign), folder);
    return written(folder)
      .map(Number)
      .sort((a, b) => a - b);
  }

  private job(sign: string): string {
    return writeJob(`
      import { defineJob } from 'tidemill';
      import { fileSink } from 'tidemill/sinks';
      import * as sources from 'tidemill/sources';
      export default defineJob({
        name: 'totals',
        batchInterval: '100ms',
        build: (job) => void ${this.numbers}
          .keyBy(() => 'all')
          .mapWithState((_, n, total) => (total.update(total.get() ${sign} n), String(total.get())), { id: 'totals', default: () => 0 })
          .write(fileSink(job.args[0])),
      });`);
  }
}
