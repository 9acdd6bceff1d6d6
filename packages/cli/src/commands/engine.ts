import { defaultLibrary, type EngineHandle } from '#engines';
import { messageOf } from '#system';
import { defineCommand, EXIT_OK, type Flags, type OptionSpecs } from '../command.js';
import { examine } from '../inspect/inventory.js';
import { printable } from '../inspect/tables.js';
import { EXIT_OPENSSL_FAILED, parseMixedArgs, withOpensslStatus } from '../openssl/args.js';
import { stdout, warn } from '../terminal/streams.js';

const OPTIONS = {
  t: { help: 'Start each engine, test its digests, and say whether it is available' },
  tt: { help: 'As -t, with the reason why an engine is unavailable' },
  c: { help: 'List what each engine can do' },
  v: { help: "List each engine's control commands" },
  vv: { help: 'As -v, with a line of help for each' },
  vvv: { help: 'The same as -vv' },
  vvvv: { help: 'The same as -vv' },
  pre: { value: 'NAME[:VALUE]', repeatable: true, help: 'Send this control command first' },
  post: {
    value: 'NAME[:VALUE]',
    repeatable: true,
    help: 'With -t, send it once the engine has started',
  },
} as const satisfies OptionSpecs;

const INDENT = '     ';

function print(line: string): void {
  stdout.write(`${printable(line)}\n`);
}

/** Kinds of work have the words of `default_algorithms`. */
function capabilitiesOf({ engine }: EngineHandle): string[] {
  const { agreements = [], ciphers = [], digests = [] } = engine;
  const kinds = {
    DH: agreements.includes('dh'),
    ECDH: agreements.some((name) => name !== 'dh'),
    RAND: engine.randomBytes,
    PKEY: engine.loadPrivateKey,
  };
  const words = Object.entries(kinds).flatMap(([word, isOffered]) => (isOffered ? word : []));
  return [...words, ...ciphers, ...digests];
}

/** Gives false if the engine refused one. A value may be a PIN, so only the name is printed. */
function sendCommands(handle: EngineHandle, commands: readonly string[] = []): boolean {
  let allPassed = true;
  for (const command of commands) {
    const [name = '', value] = command.split(/:(.*)/s);
    try {
      handle.control(name, value);
      print(`[Success]: ${name}`);
    } catch (error) {
      print(`[Failure]: ${name}`);
      warn(messageOf(error));
      allPassed = false;
    }
  }
  return allPassed;
}

function show(handle: EngineHandle, flags: Flags<typeof OPTIONS>): boolean {
  const { description, commands = {} } = handle.engine;
  print(`(${handle.id}) ${description}`);
  let allPassed = sendCommands(handle, flags.pre);
  const isTested = flags.t || flags.tt;
  const health = isTested || flags.c ? examine(handle) : undefined;
  const isReady = health?.state === 'ready';
  const capabilities = flags.c && isReady ? capabilitiesOf(handle) : [];
  if (capabilities.length > 0) print(` [${capabilities.join(', ')}]`);
  if (isTested) print(`${INDENT}[ ${isReady ? 'available' : 'unavailable'} ]`);
  if (isTested && isReady && !sendCommands(handle, flags.post)) allPassed = false;
  if (flags.tt && health?.reason) print(INDENT + health.reason);
  if (flags.vv || flags.vvv || flags.vvvv) {
    for (const [name, help] of Object.entries(commands)) print(`${INDENT}${name}: ${help}`);
  } else if (flags.v && Object.keys(commands).length > 0) {
    print(INDENT + Object.keys(commands).join(', '));
  }
  return allPassed;
}

async function showEngines(args: readonly Buffer[]): Promise<number> {
  const { flags, words } = parseMixedArgs(args, OPTIONS);
  const library = defaultLibrary();
  // -t says it.
  if (flags.t || flags.tt) library.registry.onTakenOut = () => {};
  let status = EXIT_OK;
  for (const name of words.length > 0 ? words : library.engines.map(({ id }) => id)) {
    try {
      if (!show(library.loadEngine(name), flags)) status = EXIT_OPENSSL_FAILED;
    } catch (error) {
      warn(messageOf(error));
      status = EXIT_OPENSSL_FAILED;
    }
  }
  return status;
}

export default defineCommand({
  summary: 'List and test engines, as openssl engine does',
  usage: ['[OPTION]... [ENGINE]...'],
  description: `ENGINE is an id, a driver's name or the path of a module. The default is every built-in and
    configured engine. This process opens the devices; "digestd list engines" shows the daemon's too.`,
  syntax: 'openssl',
  options: OPTIONS,
  examples: [
    { line: 'digestd engine -t -c', effect: 'Whether each engine works, and what it can do' },
    { line: 'digestd engine -tt cryptoauth', effect: 'Why a USB kit is not in use' },
  ],
  run: ({ args }) => withOpensslStatus('engine', () => showEngines(args)),
});
