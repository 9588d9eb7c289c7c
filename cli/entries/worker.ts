// A worker thread: it is told which job to load, and then runs tasks.
import { parentPort, workerData } from 'node:worker_threads';
import { buildGraph } from '../../api/build-graph.js';
import { type JobToLoad, type Shared, type ToThread, transferList } from '../../executor/worker-threads.js';
import { Worker } from '../../executor/worker.js';
import { tuneCompilerFor } from '../tune-compiler.js';

const port = parentPort!;

port.once('message', (job: JobToLoad) => {
  const graph = import(job.moduleUrl).then((module: { default?: unknown }) => buildGraph(module.default, job));
  const worker = new Worker({
    loadGraph: () => graph,
    memoryBytes: workerData as number,
    send: (message, moved) => port.postMessage(message, transferList(moved)),
    elapsed: () => performance.now(),
  });
  let shared: Shared | undefined;
  port.on('message', (message: ToThread) => {
    if (message.kind === 'run') {
      if (!shared) graph.then(tuneCompilerFor, () => undefined);
      shared = message.shared ?? shared!;
      worker.receive({ kind: 'run', task: { ...message.task, ...shared } });
    } else if (message.kind !== 'close') worker.receive(message);
    else void worker.close().then(() => process.exit(0));
  });
});
