import type { Random } from '../actors/back-off.js';
import type { Clock } from '../actors/clock.js';
import type { Log } from '../api/context.js';
import type { JobGraph } from '../api/graph.js';
import type { Settings } from '../api/settings.js';
import type { CheckpointStore } from '../checkpoint/store.js';
import type { JobEvent, JobSummary } from '../proto/job-events.js';
import type { DriverToHost, ExecutorId, Failure, HostToDriver } from '../proto/job-messages.js';

/** What a driver can be told from outside. */
export type DriverInput =
  /** The executor's task host for this job is up. One that was lost may join again, with a new task host. */
  | { kind: 'executorJoined'; executor: ExecutorId; host: string; slots: number }
  /** It gets no new work, and the event `executorReleased` says when it may go. */
  | { kind: 'executorDraining'; executor: ExecutorId }
  /** With `blame`, the job's own code ended its task host, which counts against `maxAttempts`. */
  | { kind: 'executorLost'; executor: ExecutorId; reason: string; blame?: boolean }
  | { kind: 'fromHost'; executor: ExecutorId; message: HostToDriver }
  /** Fails the job, for a cause that the driver cannot see. */
  | { kind: 'fail'; failure: Failure }
  /** Lets a `manual` run go on for so many batches. */
  | { kind: 'advance'; batches: number }
  /** A graceful stop ends the receivers, commits all that they took in, and ends at a batch boundary. */
  | { kind: 'stop'; graceful: boolean };

/** The flags of `submit` that say where a run starts and ends. */
export interface RunMode {
  once?: boolean | undefined;
  batches?: number | undefined;
  fresh?: boolean | undefined;
  dropState?: readonly string[] | undefined;
  /** For the test kit: a batch runs only when `advance` allows it. */
  manual?: boolean | undefined;
}

export interface DriverOptions {
  name: string;
  graph: JobGraph;
  bundleHash: string;
  settings: Settings;
  mode: RunMode;
  /** The driver acquires and releases it, and leaves closing to the caller. */
  store: CheckpointStore;
  /** On a cluster, the epoch of the leader that started this driver. */
  leaderEpoch?: number | undefined;
  /** On a cluster, that nothing has yet reached this submission's sources and sinks, so their addresses may be wrong. */
  untried?: boolean | undefined;
  clock: Clock;
  random: Random;
  log: Log;
  send(executor: ExecutorId, message: DriverToHost): void;
  observe(event: JobEvent): void;
  /** Writes to the submitter's standard output. */
  print(text: string): void;
}

/** A running driver, as `startDriver` in driver.ts returns it. */
export interface Driver {
  tell(input: DriverInput): void;
  /** Never rejects: a failure is in the summary. */
  readonly ended: Promise<JobSummary>;
}
