import { readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, isAbsolute, join } from 'node:path';
import { invalidArgument, packageFile } from '#system';

/** How each file begins that `digestd service install` writes, and may write again. */
export const UNIT_HEADER = '# Written by `digestd service install`.';

// The system unit's sandbox puts empty folders over these.
const HIDDEN_FOLDERS = /^\/(home|root|run\/user|tmp|var\/tmp)\//;
const TEMPORARY_FOLDERS = /^\/(tmp|var\/tmp)\//;

export interface UnitOptions {
  readonly scope: 'system' | 'user';
  /** An absolute path. */
  readonly configFile?: string | undefined;
  readonly dropIns: readonly string[];
}

export interface UnitFile {
  readonly path: string;
  readonly text: string;
}

export function dropInNames(): string[] {
  return readdirSync(packageFile('systemd/drop-ins')).map((file) => file.replace(/\.conf$/, ''));
}

/** One word of a unit file. systemd expands `%` everywhere, and splits bind mounts at `:`. */
export function quote(path: string): string {
  if (/[\p{Cc}"'\\:$]/u.test(path)) {
    throw invalidArgument(
      `A unit cannot name ${JSON.stringify(path)}: ` +
        'use a path without quotes, backslashes, colons, dollar signs or control characters',
    );
  }
  const escaped = path.replaceAll('%', '%%');
  return /^[\w/.@+%-]+$/.test(escaped) ? escaped : `"${escaped}"`;
}

/** The package, and the folders in which Node finds its dependencies. */
function codeFolders(): string[] {
  const root = realpathSync(packageFile(''));
  const installedIn = /^.*?\/node_modules(?=\/)/.exec(root)?.[0];
  if (installedIn) return [installedIn];
  const modules = realpathSync(join(root, 'node_modules'));
  return dirname(modules) === root ? [root] : [root, modules];
}

/** A Node outside the system's folders may keep libraries beside its `bin`. */
function runtimePaths(): string[] {
  const libraries = join(process.execPath, '../../lib');
  return [process.execPath, ...(statSync(libraries, { throwIfNoEntry: false }) ? [libraries] : [])];
}

/** The words that start this very Node and this very installation. */
export function ownCommand(): string[] {
  return [process.execPath, realpathSync(packageFile('dist/cli/main.js'))];
}

/** All that `ownCommand` needs to see. */
export function ownPaths(): string[] {
  return [...runtimePaths(), ...codeFolders()];
}

function serviceUnit({ scope, configFile }: UnitOptions): string {
  const config = configFile ? [configFile] : [];
  const command = [...ownCommand(), 'serve'];
  const words = [...command, ...config.flatMap((path) => ['--config', path])];
  const hidden = [...ownPaths(), ...config].filter((path) =>
    (scope === 'system' ? HIDDEN_FOLDERS : TEMPORARY_FOLDERS).test(path),
  );
  const lines = [
    `ExecStart=${words.map(quote).join(' ')}`,
    ...hidden.map((path) => `BindReadOnlyPaths=${quote(path)}`),
  ];
  return shipped(`${scope}/digestd.service`).replace(/^ExecStart=.*$/m, () => lines.join('\n'));
}

export function shipped(name: string): string {
  const text = readFileSync(packageFile(`systemd/${name}`), 'utf8');
  return `${UNIT_HEADER} Make changes with \`systemctl edit\`.\n${text}`;
}

/**
 * A user's manager cannot join groups. Those that the user has still count, though the service's
 * user namespace shows them as `nogroup`.
 */
function dropIn(name: string, scope: UnitOptions['scope']): string {
  const text = shipped(`drop-ins/${name}.conf`);
  if (scope === 'system') return text;
  return text.replace(/^SupplementaryGroups=.*\n/m, '');
}

export function unitFolder(scope: UnitOptions['scope']): string {
  if (scope === 'system') return '/etc/systemd/system';
  const configured = process.env.XDG_CONFIG_HOME ?? '';
  return join(isAbsolute(configured) ? configured : join(homedir(), '.config'), 'systemd/user');
}

/** The shipped units, made to start this very Node and this very installation. */
export function unitFiles(options: UnitOptions): UnitFile[] {
  const { scope, dropIns } = options;
  const folder = unitFolder(scope);
  const groups = ['digestd', ...(dropIns.includes('devices') ? ['digestd-devices'] : [])].map(
    (name) => ({
      path: `/etc/sysusers.d/${name}.conf`,
      text: shipped(`sysusers.d/${name}.conf`),
    }),
  );
  return [
    { path: join(folder, 'digestd.socket'), text: shipped(`${scope}/digestd.socket`) },
    { path: join(folder, 'digestd.service'), text: serviceUnit(options) },
    ...dropIns.map((name) => ({
      path: join(folder, `digestd.service.d/${name}.conf`),
      text: dropIn(name, scope),
    })),
    ...(scope === 'system' ? groups : []),
  ];
}
