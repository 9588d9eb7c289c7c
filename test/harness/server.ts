import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { freePort } from './ports.js';
import { TestProcess } from './process.js';

const READY_TIMEOUT_MS = 280_000;

/** The script that runs Kafka, Flume, HBase, HDFS, PostgreSQL and MariaDB. */
export const START_SCRIPT = fileURLToPath(new URL('../services/start', import.meta.url));

/** Fails, and says what to install, if a program is missing. */
export function requireProgram(program: string, debianPackage: string): void {
  if (spawnSync('sh', ['-c', 'command -v "$0"', program]).status === 0) return;
  throw new Error(`This test needs ${program}. Install it with: apt-get install ${debianPackage}`);
}

export interface ServerRecipe {
  /** How many ports in a row it takes. */
  ports?: number;
  command(folder: string, port: number): [string, ...string[]];
  /** Text in its output, or a probe. */
  ready: string | RegExp | ((server: Server) => unknown);
}

/** A throw-away server on loopback. It keeps its port and its data through `kill` and `start`. */
export class Server {
  process!: TestProcess;

  constructor(
    private readonly recipe: ServerRecipe,
    readonly port: number,
    readonly folder: string,
  ) {}

  async start(): Promise<void> {
    const { ready } = this.recipe;
    const [program, ...args] = this.recipe.command(this.folder, this.port);
    this.process = new TestProcess(program, args);
    await this.process.waitFor(typeof ready === 'function' ? () => ready(this) : ready, READY_TIMEOUT_MS);
  }

  async kill(): Promise<void> {
    await this.process.kill();
  }

  /** Lets it shut down in its own way. */
  async stop(): Promise<void> {
    this.process.signalGroup('SIGTERM');
    await this.process.waitFor(() => !this.process.alive);
  }

  /** Kills it and removes its data. */
  async remove(): Promise<void> {
    await this.kill();
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 5 });
  }
}

export async function startServer(recipe: ServerRecipe): Promise<Server> {
  const server = new Server(recipe, await freePort(recipe.ports), mkdtempSync(join(tmpdir(), 'tidemill-server-')));
  try {
    await server.start();
  } catch (error) {
    await server.remove();
    throw error;
  }
  return server;
}
