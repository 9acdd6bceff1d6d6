import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DigestdError, messageOf } from './errors.js';
import { requireFromPackage, requireUnbundled } from './lazy.js';
import { hasPackage, packageFile } from './package-folder.js';

function shellWord(text: string): string {
  if (/^[\w@/.:-]+$/.test(text)) return text;
  return process.platform === 'win32' ? `"${text}"` : `'${text.replaceAll("'", `'\\''`)}'`;
}

function installCommand(name: string): string {
  const manifest = JSON.parse(readFileSync(packageFile('package.json'), 'utf8'));
  const range = { ...manifest.peerDependencies, ...manifest.optionalDependencies }[name];
  const wanted = shellWord(range ? `${name}@${range}` : name);
  const project = packageFile('').replace(/[/\\]node_modules[/\\].*/, '');
  return existsSync(join(project, 'package.json'))
    ? `npm install --prefix ${shellWord(project)} ${wanted}`
    : `npm install --global ${wanted}`;
}

function remedyFor(name: string, reason: string): string {
  if (/\blib(usb|udev)\b/.test(reason)) {
    return 'Install its libraries with: apt install libusb-1.0-0 libudev1 (Debian, Ubuntu), or: dnf install libusb1 systemd-libs (Fedora)';
  }
  const folder = requireFromPackage()
    .resolve.paths(name)
    ?.map((modules) => join(modules, name))
    .find((path) => existsSync(join(path, 'binding.gyp')));
  if (!folder) return `Install it with: ${installCommand(name)}`;
  // Unlike `npm rebuild`, this works whichever install scripts npm is set to refuse.
  return `Install python3, make and g++, and build it with: cd ${shellWord(folder)} && npm exec --call "node-gyp rebuild"`;
}

/** Why an optional package did not load, and the command that mends it. */
export function whyNotLoaded(name: string, cause: unknown): string {
  const reason = messageOf(cause).split('\n')[0]!;
  const problem = `the package ${name} did not load (${reason})`;
  return hasPackage() ? `${problem}. ${remedyFor(name, reason)}` : problem;
}

export function missingPackage(name: string, cause: unknown): Error {
  const message = `This cannot be done: ${whyNotLoaded(name, cause)}`;
  return new DigestdError('ERR_DIGESTD_MISSING_DEPENDENCY', message, { cause });
}

/** A package or a file that may be absent, and that no bundler should follow. */
export function optional<Module>(name: string, errorFor = missingPackage): Module {
  try {
    return requireUnbundled(name);
  } catch (cause) {
    throw errorFor(name, cause);
  }
}
