import { accessSync, existsSync, mkdirSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { dropInNames, UNIT_HEADER, type UnitFile, unitFiles } from '#daemon/service';
import { quoteName } from '#integrity/names';
import { DigestdError, ioError, requireDaemonPlatform } from '#system';
import { defineCommand, EXIT_OK, UsageError } from '../command.js';
import { withOutputFile } from '../terminal/output-file.js';
import { stdout } from '../terminal/streams.js';

const NEXT_STEPS = {
  system: [
    'systemd-sysusers',
    'systemctl daemon-reload',
    'systemctl enable --now digestd.socket',
    'usermod -aG digestd USER    # for each user who may use it',
  ],
  user: ['systemctl --user daemon-reload', 'systemctl --user enable --now digestd.socket'],
};

function configFile(): string | undefined {
  if (!process.env.DIGESTD_CONF) return undefined;
  const path = resolve(process.env.DIGESTD_CONF);
  try {
    accessSync(path);
  } catch (error) {
    throw ioError(`Cannot read ${quoteName(path)}`, error);
  }
  return path;
}

function refuseToReplaceOthers(files: readonly UnitFile[]): void {
  for (const { path } of files) {
    if (!existsSync(path) || readFileSync(path, 'utf8').startsWith(UNIT_HEADER)) continue;
    throw new DigestdError(
      'ERR_DIGESTD_UNIT_EXISTS',
      `${quoteName(path)} was not written by this command. Move it away, and try again.`,
    );
  }
}

async function write({ path, text }: UnitFile): Promise<void> {
  try {
    mkdirSync(dirname(path), { recursive: true });
  } catch (error) {
    throw ioError(`Cannot create ${quoteName(dirname(path))}`, error);
  }
  await withOutputFile(path, (file) => file.write(text), { mode: 0o644 });
  stdout.write(`Wrote ${quoteName(path)}\n`);
}

export default defineCommand({
  summary: 'Install the systemd units that run the daemon',
  usage: ['install [OPTION]...'],
  description:
    'The units start this Node and this copy of digestd, with the file that --config names. ' +
    'Install again after moving any of them.',
  options: {
    user: { help: 'Install for this user, not for the whole system' },
    'dry-run': { help: 'Print the files, and write nothing' },
    'drop-in': {
      help: 'Also open the sandbox for this use',
      value: 'NAME',
      choices: dropInNames(),
      repeatable: true,
    },
    root: { help: 'Write under this folder, as for an image', value: 'DIR' },
  },
  examples: [
    { line: 'digestd service install --user', effect: 'A daemon of your own' },
    { line: 'sudo digestd service install', effect: 'One for the members of the group digestd' },
  ],

  async run({ flags, operands }) {
    if (operands.join(' ') !== 'install') throw new UsageError('the only action is install');
    const scope = flags.user ? 'user' : 'system';
    requireDaemonPlatform();
    const files = unitFiles({
      scope,
      configFile: configFile(),
      dropIns: flags['drop-in'] ?? [],
    }).map(({ path, text }) => ({ path: join(flags.root ?? '', path), text }));
    if (flags['dry-run']) {
      stdout.write(files.map(({ path, text }) => `# ${quoteName(path)}\n${text}`).join('\n'));
      return EXIT_OK;
    }
    if (scope === 'system' && !flags.root && process.getuid?.() !== 0) {
      throw new UsageError('the system service needs root: use sudo, or --user');
    }
    refuseToReplaceOthers(files);
    for (const file of files) await write(file);
    stdout.write(`\nTo start it:\n${NEXT_STEPS[scope].map((line) => `  ${line}\n`).join('')}`);
    return EXIT_OK;
  },
});
