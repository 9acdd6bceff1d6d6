// The processes of the BIO suite: `WAY ALGORITHM[,ALGORITHM] FILE` prints the digests.
import { closeSync, openSync, readSync } from 'node:fs';

const READ_BYTES = 65536;

async function throughChain(algorithms: string[], path: string): Promise<Buffer[]> {
  const { DigestBio, FileBio } = await import('#bio');
  const digests = algorithms.map((name) => new DigestBio(name));
  const chain = digests.reduce((head, next) => head.push(next)).push(await FileBio.open(path));
  while (await chain.read(READ_BYTES));
  const results = await Promise.all(digests.map((digest) => digest.final()));
  await chain.freeAll();
  return results;
}

// Synchronous reads into one buffer are the fastest way to feed node:crypto.
async function throughNodeCrypto(algorithms: string[], path: string): Promise<Buffer[]> {
  const { createHash } = await import('node:crypto');
  const hashes = algorithms.map((name) => createHash(name));
  const fd = openSync(path, 'r');
  const chunk = Buffer.alloc(4 * READ_BYTES);
  for (let count = readSync(fd, chunk); count > 0; count = readSync(fd, chunk)) {
    for (const hash of hashes) hash.update(chunk.subarray(0, count));
  }
  closeSync(fd);
  return hashes.map((hash) => hash.digest());
}

const [way, algorithms, path] = process.argv.slice(2) as [string, string, string];
const hashFile = way === 'chain' ? throughChain : throughNodeCrypto;
const digests = await hashFile(algorithms.split(','), path);
console.log(digests.map((digest) => digest.toString('hex')).join(','));
