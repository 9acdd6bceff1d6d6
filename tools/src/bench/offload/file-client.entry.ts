// Hashes its files one at a time, each time that it is told to, and answers with their digests.
import { createHash } from 'node:crypto';
import { closeSync, openSync, readSync } from 'node:fs';
import { digestFile } from '#sdk';
import { answerOnCue } from './processes.js';

const paths = process.argv.slice(2);
const chunk = Buffer.allocUnsafeSlow(128 * 1024);

/** The fastest way that `node:crypto` has: it blocks, and allocates nothing. */
function withNodeCrypto(path: string): Buffer {
  const hash = createHash('sha256');
  const fd = openSync(path, 'r');
  for (let count = readSync(fd, chunk); count > 0; count = readSync(fd, chunk)) {
    hash.update(chunk.subarray(0, count));
  }
  closeSync(fd);
  return hash.digest();
}

await digestFile('sha256', paths[0]!);
answerOnCue(async (way) => {
  const digests: Buffer[] = [];
  for (const path of paths) {
    digests.push(way === 'digestd' ? await digestFile('sha256', path) : withNodeCrypto(path));
  }
  return { answer: Buffer.concat(digests).toString('hex') };
});
