// Prints, as JSON, what the SDK makes of the files that are named, and how many lanes it filled.
import { readFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { DigestContext, digestFile, digestFiles, digestMany } from 'digestd';
import { loadAddon } from './node_modules/digestd/dist/system/index.js';

const paths = process.argv.slice(2);
const hex = (digest) => digest.toString('hex');
const files = {};
for (const algorithm of [
  'md5',
  'sha1',
  'sha256',
  'sha512',
  'sha3-256',
  'blake2b512',
  'blake3',
  'crc32',
  'xxh3',
]) {
  files[algorithm] = [];
  for await (const { digests, error } of digestFiles([algorithm], paths, { ordered: true })) {
    files[algorithm].push(error ? error.systemCode : hex(digests[0]));
  }
}

// The handle's own position must not move.
const handle = await open(paths[0]);
const ofHandle = hex(await digestFile('sha256', handle));
const { bytesRead } = await handle.read(Buffer.alloc(100), 0, 100, null);
await handle.close();

const bytes = readFileSync(paths[0]);
const context = new DigestContext('sha512');
await context.update(bytes.subarray(0, 1000));
const resumed = DigestContext.fromState(await context.exportState());
await resumed.update(bytes.subarray(1000));
const pieces = Array.from({ length: 40 }, (_, at) => bytes.subarray(at, 10 * at));

const results = {
  files,
  ofHandle,
  bytesRead,
  resumed: hex(await resumed.final()),
  many: (await digestMany('md5', pieces)).map(hex),
};
console.log(JSON.stringify({ results, lanesFilled: loadAddon().describeLanes(0).lanesFilled }));
