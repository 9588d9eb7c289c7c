import { setFlagsFromString } from 'node:v8';
import { type JobGraph, nodesOf } from '../api/graph.js';

/**
 * Has V8 optimise a function only after it has run about five times longer than is usual. Every thread compiles for
 * itself, on the cores that the tasks need, and most of that goes to code that runs once per chunk or message. Call it
 * after start-up: once a flag has changed, Node compiles its own modules without its cache.
 */
export function tuneCompiler(): void {
  // Later versions of V8 decide in another way, and do not know the flag.
  if (process.versions.v8.startsWith('11.')) setFlagsFromString('--interrupt-budget=600000');
}

/** Leaves V8 as it is for a job with a receiver, whose senders wait for the very code that runs once per message. */
export function tuneCompilerFor(graph: JobGraph): void {
  if (!nodesOf(graph, 'source').some(({ source }) => source.kind === 'receiver')) tuneCompiler();
}
