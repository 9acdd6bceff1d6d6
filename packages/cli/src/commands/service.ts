import { accessSync, existsSync, mkdirSync, readFileSync, realpathSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { dropInNames, nightlyUnits, UNIT_HEADER, type UnitFile, unitFiles } from '#daemon/service';
import { quoteName } from '#integrity/names';
import { DigestdError, hasCode, ioError, messageOf, requireDaemonPlatform } from '#system';
import { defineCommand, EXIT_OK, type Flags, type OptionSpecs, UsageError } from '../command.js';
import { withOutputFile } from '../terminal/output-file.js';
import { stdout, warn } from '../terminal/streams.js';

const NEXT_STEPS = {
  system: [
    'systemd-sysusers',
    'systemctl daemon-reload',
    'systemctl enable --now digestd.socket',
    'usermod -aG digestd USER    # for each user who may use it',
  ],
  user: ['systemctl --user daemon-reload', 'systemctl --user enable --now digestd.socket'],
};

const NIGHTLY_OPTIONS = {
  verify: { help: 'Install a nightly scan of this tree, in place of the daemon', value: 'DIR' },
  'on-failure': { help: 'With --verify: start this unit when the scan fails', value: 'UNIT' },
  db: { help: 'With --verify: the baseline (default: DIR/.digestd.db)', value: 'FILE' },
  key: {
    help: 'With --verify: refuse a baseline that this public key does not verify',
    value: 'FILE',
  },
} as const satisfies OptionSpecs;

function readableFile(given: string | undefined): string | undefined {
  if (!given) return undefined;
  const path = resolve(given);
  try {
    accessSync(path);
  } catch (error) {
    throw ioError(`Cannot read ${quoteName(path)}`, error);
  }
  return path;
}

/** `isElsewhere` if the units may be for another machine, which has the baseline. */
async function nightlyJob(
  flags: Flags<typeof NIGHTLY_OPTIONS>,
  scope: 'system' | 'user',
  isElsewhere: boolean,
) {
  const { baselineInfo } = await import('#integrity/baseline');
  const { withKeys } = await import('../baselines/keys.js');
  const [given, database] = [resolve(flags.verify!), flags.db && resolve(flags.db)];
  const publicKey = readableFile(flags.key);
  const info = await withKeys({ key: publicKey ? Buffer.from(publicKey) : undefined }, (keys) =>
    baselineInfo(given, { database, publicKey: keys.publicKey }),
  ).catch((error) => {
    const isAbsent = hasCode(error, 'ERR_DIGESTD_NO_BASELINE') || !existsSync(given);
    if (!isElsewhere || !isAbsent) throw error;
    warn(`the job is that of an unsigned baseline without --system: ${messageOf(error)}`);
  });
  if (info?.signature === 'unchecked') warn('the job will not check the signature: give --key');
  const { name, files } = nightlyUnits({
    scope,
    tree: existsSync(given) ? realpathSync(given) : given,
    database,
    publicKey,
    configFile: readableFile(process.env.DIGESTD_CONF),
    accepts: !publicKey && (!info || (!info.system && info.signature === 'none')),
    onFailure: flags['on-failure'],
  });
  const systemctl = scope === 'user' ? 'systemctl --user' : 'systemctl';
  const steps = [
    `${systemctl} daemon-reload`,
    `${systemctl} enable --now ${quoteName(`${name}.timer`)}`,
  ];
  return { files, steps };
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
  summary: 'Install the systemd units that run the daemon, or a nightly scan',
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
    ...NIGHTLY_OPTIONS,
    root: { help: 'Write under this folder, as for an image', value: 'DIR' },
  },
  examples: [
    { line: 'digestd service install --user', effect: 'A daemon of your own' },
    { line: 'sudo digestd service install', effect: 'One for the members of the group digestd' },
    {
      line: 'sudo digestd service install --verify /srv/photos',
      effect: 'Verify a tree each night, with metrics and a report',
    },
  ],

  async run({ flags, operands }) {
    if (operands.join(' ') !== 'install') throw new UsageError('the only action is install');
    const scope = flags.user ? 'user' : 'system';
    requireDaemonPlatform();
    const stray = Object.keys(NIGHTLY_OPTIONS).find((name) => name in flags);
    if (stray && !flags.verify) throw new UsageError(`--${stray} needs a folder after --verify`);
    if (flags.verify && flags['drop-in']) throw new UsageError('--drop-in cannot go with --verify');
    const job = flags.verify
      ? await nightlyJob(flags, scope, Boolean(flags.root ?? flags['dry-run']))
      : {
          files: unitFiles({
            scope,
            configFile: readableFile(process.env.DIGESTD_CONF),
            dropIns: flags['drop-in'] ?? [],
          }),
          steps: NEXT_STEPS[scope],
        };
    const files = job.files.map(({ path, text }) => ({ path: join(flags.root ?? '', path), text }));
    if (flags['dry-run']) {
      stdout.write(files.map(({ path, text }) => `# ${quoteName(path)}\n${text}`).join('\n'));
      return EXIT_OK;
    }
    if (scope === 'system' && !flags.root && process.getuid?.() !== 0) {
      throw new UsageError('the system service needs root: use sudo, or --user');
    }
    refuseToReplaceOthers(files);
    for (const file of files) await write(file);
    stdout.write(`\nTo start it:\n${job.steps.map((line) => `  ${line}\n`).join('')}`);
    return EXIT_OK;
  },
});
