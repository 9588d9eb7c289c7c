import { type Command, InvalidArgumentError, Option } from 'commander';
import { addSecurityFlags } from '../cluster/flags.js';
import { wholeNumber } from '../flags.js';
import { addClusterFlags, addJobFlags, addSettingFlags } from '../job-flags.js';
import type { DeleteFlags } from './delete.js';
import type { ReplayFlags } from './replay.js';
import type { SavepointFlags } from './save.js';
import type { StateFlags } from './state.js';
import type { TargetFlags } from './target.js';

const REPLAY_EXAMPLES = `
Examples:
  tidemill replay --checkpoint ./checkpoint --from-batch 120 --dry-run job.ts
  tidemill replay --checkpoint ./checkpoint --from-time 2025-03-01T09:00Z --into ./trial job.ts
  tidemill replay --master tidemill://host:7077 --from-batch 120 job.ts`;

function parseTime(text: string): number {
  const ms = /^\d+$/.test(text) ? Number(text) : /^\d{4}-\d\d-\d\d/.test(text) ? Date.parse(text) : NaN;
  if (ms <= 8.64e15) return ms;
  throw new InvalidArgumentError('Use a time such as 2025-03-01T09:00:00Z, or milliseconds since the Unix epoch.');
}

/** A command that reads a checkpoint, wherever it is. */
function addReadingCommand(program: Command, name: string, summary: string): Command {
  const command = program
    .command(name)
    .summary(summary)
    .description(`${summary[0]!.toUpperCase()}${summary.slice(1)}. The job may be running.`)
    .argument('[job]', "the job's name or file; not needed for a folder or a savepoint")
    .argument('[args...]', "with a job's file, its arguments")
    .option('--checkpoint <location>', 'a folder or redis:// URL')
    .option('--from <savepoint>', 'read a savepoint file')
    .addOption(new Option('--master <url>', 'a cluster, as tidemill://host:port').env('TIDEMILL_MASTER'))
    .option('--name <name>', "the job's name, if it is not the one in the job's file")
    .option('--json', 'print JSON');
  return addSecurityFlags(command);
}

/** Declares `offsets`, `checkpoints`, `savepoint`, `state`, `replay` and `delete`. */
export function addReplayCommands(program: Command): void {
  type Job = string | undefined;
  addSettingFlags(addReadingCommand(program, 'offsets', "show a job's positions, and with its file their lag"))
    .option('--batch <n>', 'as of this batch (default: the last)', wholeNumber(0))
    .action(async (job: Job, args: string[], flags: TargetFlags) =>
      (await import('./offsets.js')).showOffsets(job, args, flags),
    );

  addReadingCommand(program, 'checkpoints', 'list the batches that a checkpoint retains').action(
    async (job: Job, args: string[], flags: TargetFlags) =>
      (await import('./history.js')).showHistory(job, args, flags),
  );

  addReadingCommand(program, 'savepoint', "copy a job's positions and state into one file")
    .option('-o, --output <file>', 'the file to write, which must be new (default: batch-N.savepoint)')
    .option('--batch <n>', 'as of this batch (default: the last)', wholeNumber(0))
    .action(async (job: Job, args: string[], flags: SavepointFlags) =>
      (await import('./save.js')).saveJob(job, args, flags),
    );

  addReadingCommand(program, 'state', "list a job's stateful steps, or show the state of one")
    .option('--step <id>', 'the step to dump, one key to a line')
    .option('--key <key>', 'only this key: JSON if it parses, and otherwise text')
    .option('--batch <n>', 'as of this batch (default: the last)', wholeNumber(0))
    .action(async (job: Job, args: string[], flags: StateFlags) =>
      (await import('./state.js')).showState(job, args, flags),
    );

  const replay = program
    .command('replay')
    .summary('run a job again from an earlier point')
    .description(
      'Run a job again from an earlier point, as a new run whose output the sinks take as new. Flags go before the job file.',
    )
    .argument('<job>', "the job's file, edited or not")
    .argument('[args...]', 'the words after the job file, which it reads as job.args')
    .passThroughOptions()
    .option('--from-batch <n>', 'start at this retained batch', wholeNumber(1))
    .option('--from-time <time>', 'start at a time, in ISO 8601 or milliseconds', parseTime)
    .option('--from <savepoint>', 'start at a savepoint file')
    .option('--from-offsets <file>', 'start at the positions in a file from "tidemill offsets --json"')
    .option('--until-batch <n>', 'stop after this batch (default: go on with new input)', wholeNumber(1))
    .option('--until-time <time>', 'stop at a time', parseTime)
    .option('--until-offsets <file>', 'stop at the positions in a file')
    .option('--empty-state', 'start with no state (default: state goes back with the positions)')
    .option('--into <location>', 'run beside the job, with this folder or redis:// URL as checkpoint')
    .option('--as <name>', 'run beside the job, under this name (default with --into: NAME-replay)')
    .option('--fresh', 'with --into or --as, set aside what that checkpoint holds')
    .option('--dry-run', 'say what would happen and what the sinks would see, and change nothing')
    .option('--json', 'say it as one line of JSON');
  addClusterFlags(addJobFlags(replay))
    .addHelpText('after', REPLAY_EXAMPLES)
    .action(async (job: string, args: string[], flags: ReplayFlags) =>
      (await import('./replay.js')).replayJob(job, args, flags),
    );

  program
    .command('delete')
    .summary("delete a retired job's checkpoint from Redis")
    .description("Delete a job's checkpoint from Redis, with what it has set aside. The job must have ended.")
    .argument('<name>', "the job's name")
    .requiredOption('--checkpoint <url>', "a redis:// URL; for a cluster's job, that of the cluster's Redis")
    .option('--json', 'print JSON')
    .action(async (name: string, flags: DeleteFlags) => (await import('./delete.js')).deleteJob(name, flags));
}
