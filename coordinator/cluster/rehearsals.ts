import type { Clock } from '../../actors/clock.js';
import { formatDuration } from '../../api/duration.js';
import { errorFromData } from '../../api/error-data.js';
import { TidemillError } from '../../api/errors.js';
import { placeOf } from '../../api/failure-details.js';
import type { JobSpec } from '../../proto/generated/messages.js';
import type { Failure } from '../../proto/job-messages.js';
import type { JobPaths } from '../../rpc/job-folder.js';
import type { Drivers } from './job-run.js';

const REHEARSAL_MS = 120_000;

const TOO_SLOW: Failure = {
  name: 'TidemillError',
  code: 'REHEARSAL_TIMEOUT',
  message: `the job was not ready to start within ${formatDuration(REHEARSAL_MS)}`,
  hint: 'If it needs that long, stop the old job and then submit this one.',
};

const LEFT_ALONE = 'The job that is there was left as it is.';

const cancellation = (): TidemillError =>
  new TidemillError('the submission was cancelled', { code: 'SUBMISSION_CANCELLED', hint: LEFT_ALONE });

export interface RehearsalOptions {
  /** For a start after a rewind to before this batch. */
  fromBatchId?: number | undefined;
  /** Ends the rehearsal with a refusal, at once, even if its turn has not come. */
  cancelled?: AbortSignal | undefined;
}

/** Only an error with a code reaches a caller as it is, and its stack does not. */
function refusal({ code = 'JOB_CANNOT_START', hint, where, stack, ...failure }: Failure): Error {
  const frame = stack?.split('\n').find((line) => /^\s+at /.test(line));
  return errorFromData({
    ...failure,
    code,
    where: where ?? (frame && placeOf(frame)),
    hint: [hint, LEFT_ALONE].filter(Boolean).join('\n'),
  });
}

/** Finds out whether a job could start, before the one that it takes over from is stopped. */
export class Rehearsals {
  private last: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly drivers: Drivers,
    private readonly clock: Clock,
  ) {}

  /** Rejects with the reason why it could not. They run one at a time, since an upgrade may replace all jobs at once. */
  run(spec: JobSpec, options: RehearsalOptions = {}): Promise<void> {
    const { cancelled } = options;
    if (cancelled?.aborted) return Promise.reject(cancellation());
    const done = this.last.then(async () => {
      if (cancelled?.aborted) throw cancellation();
      const paths = await this.drivers.fetch(spec);
      const failure = await this.inProcess(spec, paths, options).finally(() => this.drivers.discard(paths));
      if (failure) throw refusal(failure);
    });
    this.last = done.catch(() => undefined);
    return new Promise((resolve, reject) => {
      cancelled?.addEventListener('abort', () => reject(cancellation()));
      done.then(resolve, reject);
    });
  }

  private inProcess(spec: JobSpec, paths: JobPaths, options: RehearsalOptions): Promise<Failure | undefined> {
    const { fromBatchId, cancelled } = options;
    if (cancelled?.aborted) return Promise.reject(cancellation());
    return new Promise((resolve) => {
      let answer: { failure?: Failure | undefined } | undefined;
      const end = (given: typeof answer): void => {
        answer ??= given;
        driver.kill();
      };
      const cancel = this.clock.after(REHEARSAL_MS, () => end({ failure: TOO_SLOW }));
      const kill = (): void => driver.kill();
      cancelled?.addEventListener('abort', kill);
      const driver = this.drivers.start({
        received(head) {
          if (head.kind === 'event' && head.event.kind === 'jobEnded') end(head.event.summary);
        },
        // The real start prints it again.
        wrote: () => undefined,
        ended(failure) {
          cancel();
          cancelled?.removeEventListener('abort', kill);
          resolve((answer ?? { failure }).failure);
        },
      });
      driver.send({ kind: 'rehearse', spec, paths, redisUrl: this.drivers.redisUrl, fromBatchId });
    });
  }
}
