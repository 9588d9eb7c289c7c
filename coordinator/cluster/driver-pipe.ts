// What a coordinator and a driver's process say to each other. `toHost` and `fromHost` have a body.
import type { JobSpec, LogEntry } from '../../proto/generated/messages.js';
import type { JobEvent } from '../../proto/job-events.js';
import type { ExecutorId } from '../../proto/job-messages.js';
import type { JobPaths } from '../../rpc/job-folder.js';
import type { DriverInput } from '../driver-contract.js';

interface FetchedJob {
  spec: JobSpec;
  paths: JobPaths;
  redisUrl: string;
}

export interface DriverStart extends FetchedJob {
  kind: 'start';
  leaderEpoch: number;
  /** An earlier driver of this job has started, so `fresh` and the like are done. */
  begun: boolean;
  /** It has passed a rehearsal, and another job was stopped for it. */
  replaces: boolean;
  firstBatchId: number | undefined;
  untilBatchId: number | undefined;
}

/** Makes the checks of a start and changes nothing. The answer is the event `jobEnded`. */
export interface DriverRehearsal extends FetchedJob {
  kind: 'rehearse';
  /** For a start after a rewind to before this batch. */
  fromBatchId: number | undefined;
}

export type ToDriverProcess =
  | DriverStart
  | DriverRehearsal
  /** The start is in the job's record. No task runs before, or a new leader could start afresh after a commit. */
  | { kind: 'recorded' }
  | { kind: 'hostJoined'; executor: ExecutorId; hostId: string; address: string; slots: number }
  | { kind: 'fromHost'; executor: ExecutorId }
  | Extract<DriverInput, { kind: 'executorDraining' | 'executorLost' | 'stop' }>;

export type FromDriverProcess =
  { kind: 'toHost'; hostId: string } | { kind: 'event'; event: JobEvent } | { kind: 'log'; entry: LogEntry };
