// What outlives a leader of each job, and how it changes. Records are stored as JSON.
import { backOffMs, type Random } from '../../actors/back-off.js';
import { hidePasswords } from '../../api/passwords.js';
import type { JobSpec, JobState } from '../../proto/generated/messages.js';
import type { JobSummary } from '../../proto/job-events.js';
import type { Failure } from '../../proto/job-messages.js';

const FIRST_RESTART_MS = 1000;
const LONGEST_RESTART_MS = 60_000;

export interface JobRecord {
  id: string;
  /** Rises with each submission. */
  serial: number;
  /** A job of a lower rank gets slots first. A replacement inherits it. */
  rank: number;
  spec: JobSpec;
  state: Exclude<JobState, 'stopping'>;
  submittedAtMs: number;
  endedAtMs?: number | undefined;
  /** How it has been told to stop. */
  stop?: 'graceful' | 'now' | undefined;
  /** A driver has started, so what applies to the first start only is done. */
  begun: boolean;
  /** The batch that its first driver began with. */
  firstBatchId?: number | undefined;
  /** The batch that `--batches` ends with, whichever driver gets there. */
  untilBatchId?: number | undefined;
  restarts: number;
  /** Failures with no commit between them. */
  failures: number;
  restartAtMs?: number | undefined;
  batchId?: number | undefined;
  summary?: JobSummary | undefined;
  /** Passwords were taken out of the arguments when it ended. */
  redacted?: boolean | undefined;
}

/** Without a record, the job's is removed. `hold` and `release` are hashes of artifacts. */
export interface RecordChange {
  id: string;
  record: JobRecord | undefined;
  hold: readonly string[];
  release: readonly string[];
}

export interface RecordStore {
  load(): Promise<JobRecord[]>;
  /** Refused with the code `FENCED` once there is a later leader. Safe to repeat. */
  write(change: RecordChange): Promise<void>;
}

export function hasEnded({ state }: { state: JobState }): boolean {
  return state === 'finished' || state === 'stopped' || state === 'killed' || state === 'failed';
}

/** The summary of a run whose driver could give none. */
export function bareSummary(outcome: JobSummary['outcome'], failure?: Failure): JobSummary {
  const totals = { batches: 0, records: 0, badRecords: 0, lateRecords: 0, retries: 0, durationMs: 0, counters: {} };
  return { outcome, failure, ...totals };
}

/** Whether the same submission would fail in the same way: it is wrong, or its checkpoint refuses to let it begin. */
function isLasting({ begun }: JobRecord, failure: Failure | undefined): boolean {
  if (failure?.name === 'CheckpointError') return !begun && failure.code !== 'FENCED';
  return failure?.name === 'UsageError' || failure?.name === 'GraphError';
}

/** What is left of a job's back-off. More than any can last means that the clock was set back, and ends it. */
export function backOffLeftMs({ restartAtMs = 0 }: JobRecord, nowMs: number): number {
  const leftMs = restartAtMs - nowMs;
  return leftMs > LONGEST_RESTART_MS ? 0 : Math.max(0, leftMs);
}

/** Whether it took the place of an unfinished job, which was stopped for it. */
export function isReplacement({ rank, serial }: JobRecord): boolean {
  return rank !== serial;
}

/** Its submitter may well believe that the old job runs on, as it does after a rehearsal that fails. */
function withWayOn(record: JobRecord, summary: JobSummary): JobSummary {
  const { batchId = 0, firstBatchId = Infinity } = record;
  const { failure } = summary;
  if (!failure || record.stop || !isReplacement(record) || batchId >= firstBatchId) return summary;
  const wayOn =
    'The job that this one was to replace has been stopped, so neither runs. ' +
    'A plain "tidemill submit" of the old code, or of the mended new code, goes on from the checkpoint.';
  return { ...summary, failure: { ...failure, hint: [failure.hint, wayOn].filter(Boolean).join('\n') } };
}

/** What a job does after a run: wait for its next time, start again, or end. */
export function afterRun(record: JobRecord, summary: JobSummary, nowMs: number, random: Random): JobRecord {
  const { spec, stop } = record;
  const { outcome, failure } = summary;
  if (!stop && outcome === 'failed' && spec.supervise && !isLasting(record, failure)) {
    const failures = summary.batches > 0 ? 1 : record.failures + 1;
    const restartAtMs = nowMs + backOffMs(failures, random, FIRST_RESTART_MS, LONGEST_RESTART_MS);
    return { ...record, summary, state: 'restarting', restarts: record.restarts + 1, failures, restartAtMs };
  }
  if (!stop && spec.cron !== undefined) {
    return { ...record, summary, state: 'scheduled', failures: 0, untilBatchId: undefined };
  }
  const args = spec.args.map(hidePasswords);
  const redacted = args.some((arg, index) => arg !== spec.args[index]);
  const ended = { state: outcome, endedAtMs: nowMs, summary: withWayOn(record, summary) };
  return { ...record, ...ended, spec: { ...spec, args }, redacted };
}
