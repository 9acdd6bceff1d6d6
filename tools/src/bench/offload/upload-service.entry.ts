// Runs examples/upload-service.js, on digestd or on node:crypto. Its workers run this file too.
import cluster from 'node:cluster';
import { createHash } from 'node:crypto';

function withNodeCrypto(names: string[]) {
  const hashes = names.map((name) => createHash(name));
  return {
    update(chunk: Buffer) {
      for (const hash of hashes) hash.update(chunk);
    },
    final: () => hashes.map((hash) => hash.digest()),
    dispose() {},
  };
}

const { serve } = await import(new URL('../../examples/upload-service.js', import.meta.url).href);
const startDigests = process.argv[2] === 'node:crypto' ? withNodeCrypto : undefined;
const port: number | undefined = await serve({ port: 0, startDigests });
if (port) {
  const workers = Object.values(cluster.workers!).map((worker) => worker!.process.pid);
  console.log(JSON.stringify({ port, pids: [process.pid, ...workers] }));
}
