// The timer and the service that verify one tree each night, made from the shipped templates.
import { dirname, join } from 'node:path';
import { asFolder, invalidArgument } from '#system';
import {
  ownCommand,
  ownPaths,
  quote,
  shipped,
  type UnitFile,
  type UnitOptions,
  unitFolder,
} from './units.js';

const MAX_NAME_LENGTH = 255;
const UNIT_NAME = /^[\w:.\\-]+(@[\w:.\\-]*)?\.(service|target)$/;
const TEMPORARY_FOLDERS = ['/tmp', '/var/tmp'];
const MODULE_FOLDERS = ['/usr/lib/modules', '/lib/modules'];

/** Every path is absolute. */
export interface NightlyOptions extends Pick<UnitOptions, 'scope' | 'configFile'> {
  readonly tree: string;
  readonly database?: string | undefined;
  readonly publicKey?: string | undefined;
  /** False for a baseline that nobody but a person may change: then every finding fails the job. */
  readonly accepts: boolean;
  readonly onFailure?: string | undefined;
}

/** As `systemd-escape --path`. */
function instanceOf(path: string): string {
  const bytes = Buffer.from(path.slice(1)).toString('latin1');
  const escaped = bytes.replace(/^\.|[^\w:./]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16)}`);
  return escaped.replaceAll('/', '-') || '-';
}

function holds(folder: string, path: string): boolean {
  return `${path}/`.startsWith(asFolder(folder));
}

function failureLine(unit: string): string {
  const name = /\.(service|target)$/.test(unit) ? unit : `${unit}.service`;
  if (!UNIT_NAME.test(name))
    throw invalidArgument(`${JSON.stringify(unit)} is not the name of a unit`);
  return `OnFailure=${name.replace('@.', '@%i.')}`;
}

function serviceText(options: NightlyOptions): string {
  const { scope, tree, database, publicKey, configFile, accepts, onFailure } = options;
  let text = shipped('system/digestd-verify@.service');
  function edit(pattern: RegExp, change: (found: string) => string): void {
    text = text.replace(pattern, change);
  }
  const files = Object.entries({ db: database, key: publicKey, config: configFile });
  const flags = files.flatMap(([flag, path]) => (path ? [`--${flag}`, path] : []));
  const [command, given] = [ownCommand(), flags].map((words) => words.map(quote));
  edit(/\/usr\/bin\/env digestd verify %f/, () =>
    [...command!, 'verify', '%f', ...given!].join(' '),
  );
  if (onFailure !== undefined)
    edit(/^RequiresMountsFor=.*/m, (line) => `${line}\n${failureLine(onFailure)}`);
  if (!accepts) {
    edit(
      /^# Nothing is accepted.*/m,
      () => '# This baseline is changed only by hand, so every finding fails the job.',
    );
    edit(/--accept \S+ | --fail-on [^"]+/g, () => '');
  }
  if (database) {
    edit(/^RequiresMountsFor=.*/m, (line) => `${line} ${quote(database)}`);
    edit(/^ReadWritePaths=.*/m, () => `ReadWritePaths=${quote(dirname(database))}`);
  }
  if (scope === 'user') {
    // Its sandbox would need a user namespace, in which the files of others have the wrong owner.
    edit(/\n# It reads everything.*/s, () => 'NoNewPrivileges=yes\n');
    edit(/\/var\/lib\//g, () => '%S/');
  }
  // The sandbox must not hide a part of the tree, or anything that the job needs.
  const needed = [tree, ...flags, ...ownPaths()];
  if (
    TEMPORARY_FOLDERS.some((each) => holds(tree, each) || needed.some((path) => holds(each, path)))
  ) {
    edit(/^PrivateTmp=.*/m, () => `ReadWritePaths=${TEMPORARY_FOLDERS.join(' ')}`);
  }
  if (MODULE_FOLDERS.some((each) => holds(tree, each) || holds(each, tree))) {
    edit(/^ProtectKernelModules=.*\n/m, () => '');
  }
  return text;
}

/** `name` is that of both units, without its ending. */
export function nightlyUnits(options: NightlyOptions): { name: string; files: UnitFile[] } {
  const { scope, tree } = options;
  const name = `digestd-verify@${instanceOf(tree)}`;
  // In the command line, systemd would take a dollar sign for a variable.
  if (/[\p{Cc}$\ufffd]/u.test(tree) || `${name}.service`.length > MAX_NAME_LENGTH) {
    throw invalidArgument(
      `A unit cannot name ${JSON.stringify(tree)}: use a shorter path in UTF-8, without dollar signs or control characters`,
    );
  }
  const path = join(unitFolder(scope), name);
  const files = [
    { path: `${path}.service`, text: serviceText(options) },
    { path: `${path}.timer`, text: shipped('system/digestd-verify@.timer') },
  ];
  return { name, files };
}
