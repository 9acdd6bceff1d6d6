import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { digestd, oracleHex, seededBytes, tempFolder, waitFor } from '#testing';

/** The JSON lines that a daemon has logged so far. */
export function logOf({ output }) {
  const lines = output.stderr.split('\n').slice(0, -1);
  return lines.filter((line) => line.startsWith('{')).map((line) => JSON.parse(line));
}

export function logged(daemon, message) {
  return waitFor(`"${message}" in the log`, () => logOf(daemon).find(({ msg }) => msg === message));
}

export function writeConfig(t, text, path = join(tempFolder(t), 'digestd.conf')) {
  writeFileSync(path, text);
  return path;
}

/** Has the daemon hash a file, checks the digest, and gives the file's size. */
export function hashThrough(t, env, algorithm = 'sha256') {
  const [file, bytes] = [join(tempFolder(t), 'file'), seededBytes(300_000)];
  writeFileSync(file, bytes);
  const { stdout, stderr } = digestd(['sum', '-a', algorithm, '--offload', 'always', file], {
    env,
  });
  t.is(stdout, `${oracleHex(algorithm, bytes)}  ${file}\n`, stderr);
  return bytes.length;
}
