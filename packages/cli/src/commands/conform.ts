import { defaultLibrary } from '#engines';
import { conformanceChecks } from '#engines/conformance';
import { jsonLine } from '#integrity/names';
import { messageOf } from '#system';
import { defineCommand, EXIT_FINDINGS, EXIT_OK, UsageError } from '../command.js';
import { parseSize } from '../flags/units.js';
import { stdout } from '../terminal/streams.js';

/** A chip hashes a few thousand bytes a second. This still makes it swap a context. */
const CHIP_MAX_BYTES = 1200;

export default defineCommand({
  summary: 'Run the conformance suite on an engine or a device',
  usage: ['[OPTION]... ENGINE'],
  description: `ENGINE is an id, a driver's name or the path of a module. Each thing that it can do is
    compared with software. A device is opened by this process, and not through the daemon.`,
  options: {
    key: { value: 'URI', repeatable: true, help: 'Also sign once with this key' },
    'agreement-key': {
      value: 'URI',
      repeatable: true,
      help: 'Also agree on a secret with this key',
    },
    'max-bytes': { value: 'SIZE', help: 'The longest message; lower it for a slow device' },
    json: { help: 'Print one JSON object a line' },
  },
  examples: [
    { line: 'digestd conform --key cryptoauth:slot=0 cryptoauth', effect: 'test a USB kit' },
    { line: 'digestd conform --config digestd.cnf hsm', effect: 'test a configured token' },
  ],
  async run({ flags, operands }) {
    if (operands.length !== 1) throw new UsageError('name one engine');
    const asked =
      flags['max-bytes'] === undefined ? undefined : parseSize('--max-bytes', flags['max-bytes']);
    const handle = defaultLibrary().loadEngine(operands[0]!.toString());
    handle.startOrThrow();
    const { engine } = handle;
    const maxBytes = asked ?? (engine.device?.driver === 'cryptoauth' ? CHIP_MAX_BYTES : undefined);
    const checks = conformanceChecks(engine, {
      maxBytes,
      keys: flags.key,
      agreementKeys: flags['agreement-key'],
    });
    let failures = 0;
    for (const { title, run } of checks) {
      const problem = await run().then(() => undefined, messageOf);
      if (problem !== undefined) failures++;
      const line = problem === undefined ? `ok      ${title}\n` : `FAILED  ${title}: ${problem}\n`;
      stdout.write(flags.json ? jsonLine({ title, passed: problem === undefined, problem }) : line);
      stdout.flush();
    }
    if (!flags.json) stdout.write(`${checks.length - failures} passed, ${failures} failed\n`);
    return failures > 0 ? EXIT_FINDINGS : EXIT_OK;
  },
});
