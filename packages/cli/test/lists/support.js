import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { CLI, needsPrograms, run, tempFolder } from '#testing';

/** Names are bytes, one to a character. Gives a function that runs a shell line in the folder. */
export function workspace(t, files = {}) {
  const root = tempFolder(t);
  const bytes = (name) => Buffer.from(join(root, name), 'latin1');
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(bytes(dirname(name)), { recursive: true });
    writeFileSync(bytes(name), content, 'latin1');
  }
  const links = tempFolder(t);
  for (const tool of ['digestd', 'md5sum', 'sha1sum', 'sha256sum', 'sha512sum', 'b2sum', 'b3sum'])
    symlinkSync(CLI, join(links, tool));

  /** In the line, `digestd` is the command, and `as TOOL` calls it through a link. */
  function shell(line, input = '') {
    const script = `as() { "$NODE" "$LINKS/$1" "\${@:2}"; }; digestd() { as digestd "$@"; }; ${line}`;
    const env = { NODE: process.execPath, LINKS: links, CLI, LC_ALL: 'C.UTF-8' };
    const { status, stdout, stderr } = run('bash', ['-c', script], {
      cwd: root,
      env,
      input,
      encoding: 'latin1',
    });
    return { status, stdout, stderr };
  }
  return Object.assign(shell, { root });
}

export function needsCoreutils() {
  const isNine = () => /coreutils\) (9|\d\d)\./.test(run('sha256sum', ['--version']).stdout);
  return needsPrograms('sha256sum') ?? (isNine() ? undefined : 'needs GNU coreutils 9');
}
