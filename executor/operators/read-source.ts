import { counterCell } from '../../api/build-graph.js';
import type { Json } from '../../api/context.js';
import type { NodeOf } from '../../api/graph.js';
import type { ReceiverDefinition } from '../../api/receiver.js';
import type { Chunk, ReadContext, Split } from '../../api/source.js';
import type { BlockPart } from '../../checkpoint/block-parts.js';
import { decodeValues } from '../../codec/values.js';
import type { Task } from '../task.js';
import type { StoredPiece } from '../worker-messages.js';

/** A receiver that acknowledges makes a small block for each call, which is not worth a message of its own. */
const BLOCKS_PER_REQUEST = 256;

const recordsOf = (chunk: Chunk<unknown>): readonly unknown[] => ('records' in chunk ? chunk.records : chunk);

/** To a worker, the block log is one more source that can read a split again. */
async function* readBlocks(
  task: Task,
  receiver: ReceiverDefinition<unknown, unknown>,
  parts: readonly BlockPart[],
  context: ReadContext,
): AsyncGenerator<Chunk<unknown>> {
  let fetched: StoredPiece[] = [];
  for (const [index, [sequence, from, until]] of parts.entries()) {
    if (fetched.length === 0) {
      const sequences = parts.slice(index, index + BLOCKS_PER_REQUEST).map(([next]) => next);
      fetched = await task.workplace.fetch({ kind: 'blocks', log: context.stepId, sequences });
    }
    const items = decodeValues(fetched.shift()!.data);
    // A block that several batches share reports its bad input with its first part only.
    const expanding = from === 0 ? context : { ...context, reject: () => undefined, count: () => undefined };
    let passed = 0;
    for (const item of receiver.expand ? items : [items]) {
      const chunk = receiver.expand ? receiver.expand(item, expanding) : items;
      const all = recordsOf(chunk);
      const first = Math.max(0, from - passed);
      const before = passed;
      const records =
        from === 0 && until === null ? all : all.slice(first, until === null ? undefined : Math.max(0, until - passed));
      passed += all.length;
      yield {
        records,
        origin: (index) =>
          'origin' in chunk ? chunk.origin(first + index) : { block: sequence, record: before + first + index },
      };
    }
  }
}

/** Reads the task's split, and hands it to `push` chunk by chunk. */
export async function readSource(
  task: Task,
  { source, step }: NodeOf<'source'>,
  push: (records: readonly unknown[]) => void,
): Promise<void> {
  const split = JSON.parse(task.order.split) as Split<Json>;
  const { graph, memory } = task.workplace;
  task.sourcePartition = `${step.id}/${split.partition ?? ''}`;
  const context: ReadContext = {
    ...task.context(step, task.order.partition),
    reject: (error, record, origin) => task.reject(error, step, record, origin),
    count: (name, n = 1) => void (counterCell(graph.counters, name).value += n),
  };
  const chunks =
    source.kind === 'direct'
      ? source.definition.read(split.data, context)
      : readBlocks(task, source.definition, split.data as BlockPart[], context);

  const take = (chunk: Chunk<unknown>): void => {
    task.signal.throwIfAborted();
    const records = recordsOf(chunk);
    task.originAt = 'origin' in chunk ? (index) => chunk.origin(index) : undefined;
    task.report.recordsIn += records.length;
    push(records);
    memory.check(step);
  };
  if (Symbol.iterator in chunks) for (const chunk of chunks) take(chunk);
  else for await (const chunk of chunks) take(chunk);
  task.originAt = undefined;
}
