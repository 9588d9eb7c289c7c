import type { ErrorData } from '../api/error-data.js';
import type { Log } from '../api/context.js';
import type { AttemptInfo, ShuffleDelivery, StateBase, TaskOrder, TaskReport } from '../proto/job-messages.js';

/** Something in the store that a worker asks its host for. */
export type StoreRequest =
  | { kind: 'artifact'; hash: string }
  /** The reply may stop short of the last of these, but has at least the first. */
  | { kind: 'blocks'; log: string; sequences: number[] }
  | { kind: 'state'; attemptId: string; batchId: number; base: StateBase; firstGroup: number; endGroup: number };

/** Bytes from the store. For state there is one per segment, oldest first, with the key groups to take from it. */
export interface StoredPiece {
  data: Uint8Array;
  batchId: number;
  scope: number;
  groups: number[];
  snapshots: number[];
}

export interface TaskInput {
  info: AttemptInfo;
  order: TaskOrder;
  states: StateBase[] | undefined;
  /** The shuffle blocks, in the order of the tasks that wrote them. */
  blocks: Uint8Array[];
}

export interface TaskResult {
  report: TaskReport;
  shuffles: Omit<ShuffleDelivery, 'attemptId'>[];
  /** What `foreachBatch` may ask for. */
  collected: { output: number; partition: number; data: Uint8Array }[];
  /** The bytes of `report.segments`. */
  segments: Uint8Array[];
}

export type ToWorker =
  /** Sent only when the previous task has been answered. */
  | { kind: 'run'; task: TaskInput }
  | { kind: 'abort'; attemptId: string }
  | { kind: 'reply'; request: number; pieces: StoredPiece[]; failure?: ErrorData | undefined }
  | { kind: 'close' };

export type FromWorker =
  | { kind: 'finished'; result: TaskResult }
  | { kind: 'failed'; failure: ErrorData }
  | { kind: 'request'; request: number; wanted: StoreRequest }
  | { kind: 'log'; level: keyof Log; message: string; fields: Record<string, unknown> | undefined };

/** A task host's end of one worker. */
export interface WorkerLink {
  listen(receive: (message: FromWorker) => void, crashed: (error: Error) => void): void;
  /** `moved` are buffers that the sender will not touch again. */
  send(message: ToWorker, moved?: readonly Uint8Array[]): void;
  /** Lets the worker close its resources, and ends it. */
  close(): Promise<void>;
}
