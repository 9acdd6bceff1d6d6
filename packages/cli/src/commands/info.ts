import { type BaselineInfo, baselineInfo } from '#integrity/baseline';
import { jsonLine, quoteName } from '#integrity/names';
import { DATABASE_OPTIONS, optionalFolder } from '../baselines/flags.js';
import { KEY_OPTIONS, withKeys } from '../baselines/keys.js';
import { counted, rulesText, runLine } from '../baselines/wording.js';
import { defineCommand, EXIT_OK } from '../command.js';
import { formatSize } from '../flags/units.js';
import { stdout } from '../terminal/streams.js';

const LABEL_COLUMNS = 20;

const SIGNATURES = {
  none: 'none',
  unchecked: 'present, but not checked: give --key',
  valid: 'valid',
};

function infoText(info: BaselineInfo): string {
  const { counts, longestUnverified: oldest, system } = info;
  const kinds = [
    `${counted(counts.files, 'file')} (${formatSize(counts.bytes)})`,
    counted(counts.links, 'link'),
    ...(system
      ? [counted(counts.folders, 'folder'), counted(counts.specials, 'special file')]
      : []),
  ];
  const rows = {
    Baseline: `${quoteName(info.database)} (format ${info.format})`,
    Tree: quoteName(info.root),
    Created: `${info.created}${system ? ', with --system' : ''}`,
    Algorithms: info.algorithms.join(', '),
    Rules: rulesText(info.rules),
    Records: kinds.join(', '),
    Corrupt: counts.corrupt > 0 && `${counted(counts.corrupt, 'file')}, when last read`,
    'Lacking a digest':
      counts.incomplete > 0 &&
      `${counted(counts.incomplete, 'file')}: run "digestd baseline --amend"`,
    Signature: SIGNATURES[info.signature],
    Seal: info.seal,
    'Longest unverified':
      oldest && `${quoteName(oldest.path)} (${oldest.verified ?? 'never verified'})`,
    History: info.history === 'damaged' && 'DAMAGED: "digestd history" says where',
    'Last runs': info.lastRuns.map((run) => `\n  ${runLine(run)}`).join(''),
  };
  return Object.entries(rows)
    .filter(([, value]) => value)
    .map(([label, value]) =>
      `${`${label}:`.padEnd(LABEL_COLUMNS)}${value}\n`.replace(/: +\n/, ':\n'),
    )
    .join('');
}

export default defineCommand({
  summary: 'Show the settings and the state of a baseline',
  usage: ['[OPTION]... [DIR]'],
  description: 'It reads no file of the tree, and changes nothing.',
  options: { ...DATABASE_OPTIONS, ...KEY_OPTIONS, json: { help: 'Print one JSON object' } },
  examples: [
    { line: 'digestd info /srv/photos', effect: 'See the algorithms, rules, counts and last runs' },
  ],
  async run({ flags, operands }) {
    const root = optionalFolder(operands);
    const info = await withKeys(flags, ({ publicKey }) =>
      baselineInfo(root, { database: flags.db, publicKey }),
    );
    const oldest = info.longestUnverified;
    const longestUnverified = oldest && JSON.parse(jsonLine(oldest));
    stdout.write(flags.json ? jsonLine({ ...info, longestUnverified }) : infoText(info));
    return EXIT_OK;
  },
});
