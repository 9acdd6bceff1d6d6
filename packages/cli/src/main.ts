import { messageOf, systemCodeOf } from '#system';
import { EXIT_FAILED, EXIT_FINDINGS, EXIT_OK, UsageError } from './command.js';
import { loadAllCommands, loadCommand, version } from './frame/catalog.js';
import { argumentBytes, runCommand } from './frame/run-command.js';
import { dieBy, letInterruptsKill } from './terminal/signals.js';
import { programName, stdout, warn, writeStderr } from './terminal/streams.js';

const ASKS_FOR_HELP = ['--help', '-h', 'help'];

let invocation = programName;
/** The tools that digestd stands in for know only success and failure. */
const FAILURE = programName === 'digestd' ? EXIT_FAILED : EXIT_FINDINGS;

async function overview(): Promise<string> {
  return (await import('./frame/help.js')).programHelp(await loadAllCommands());
}

async function dispatch(args: Buffer[]): Promise<number> {
  if (programName !== 'digestd') {
    const { standInFor } = await import('./lists/stand-ins.js');
    return runCommand(programName, standInFor(programName), args);
  }
  const first = args[0]?.toString();
  if (first === undefined) {
    writeStderr(await overview());
    return EXIT_FAILED;
  }
  if (first === '--version') {
    stdout.write(`digestd ${version()}\n`);
    return EXIT_OK;
  }
  if (ASKS_FOR_HELP.includes(first)) {
    if (args[1] && !ASKS_FOR_HELP.includes(args[1].toString()))
      return dispatch([args[1], Buffer.from('--help')]);
    stdout.write(await overview());
    return EXIT_OK;
  }
  const nameAt = first === '--config' ? 2 : first.startsWith('--config=') ? 1 : 0;
  const name = args[nameAt]?.toString();
  if (name === undefined) throw new UsageError('name a command');
  const command = await loadCommand(name);
  invocation = `digestd ${name}`;
  return runCommand(invocation, command, args.toSpliced(nameAt, 1));
}

async function main(): Promise<number> {
  try {
    const status = await dispatch(argumentBytes());
    stdout.flush();
    return status;
  } catch (error) {
    // The reader has all that it wants, as `head` does. End as other tools would: quietly.
    if (stdout.isClosed && systemCodeOf(error) === 'EPIPE') dieBy('SIGPIPE');
    try {
      stdout.flush();
    } catch {
      // The first failure is the one to report.
    }
    warn(messageOf(error));
    if (error instanceof UsageError)
      writeStderr(`Try '${invocation} --help' for more information.\n`);
    return FAILURE;
  }
}

letInterruptsKill();
// Should the event loop run dry before the command has finished, that must not pass for success.
process.exitCode = FAILURE;
// Not awaited: commands import code that is built into this file, and would wait for it forever.
main().then((status) => {
  process.exitCode = status;
});
