// An upload service as a cluster of four. It answers each PUT with the SHA-256 and MD5 of its body.
//
//   digestd serve &     # optional: the four processes then share the daemon's lanes
//   node upload-service.js [PORT [FOLDER]]
//   curl -T FILE http://127.0.0.1:8080/
//
// With FOLDER, it stores each upload there, under its SHA-256.
import cluster from 'node:cluster';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { open, rename, rm } from 'node:fs/promises';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { MultiDigestContext } from 'digestd';

const PROCESSES = 4;

async function receive(request, context, folder) {
  const partial = folder && join(folder, `${randomUUID()}.partial`);
  const file = partial && (await open(partial, 'wx'));
  try {
    for await (const chunk of request) {
      await context.update(chunk);
      if (file) await file.appendFile(chunk);
    }
    const [sha256, md5] = (await context.final()).map((digest) => digest.toString('hex'));
    if (file) await file.sync().then(() => rename(partial, join(folder, sha256)));
    return { sha256, md5 };
  } finally {
    // For an upload that was cut off, this frees the bytes that wait to be hashed.
    await context.dispose();
    if (file) await file.close().then(() => rm(partial, { force: true }));
  }
}

/** In the primary process, resolves to the port once all the workers listen. */
export async function serve({
  port,
  folder,
  startDigests = (names) => new MultiDigestContext(names),
}) {
  if (cluster.isPrimary) {
    const workers = Array.from({ length: PROCESSES }, () => cluster.fork());
    const [[address]] = await Promise.all(workers.map((worker) => once(worker, 'listening')));
    return address.port;
  }
  const server = createServer(async (request, response) => {
    if (request.method !== 'PUT') return response.writeHead(405, { allow: 'PUT' }).end();
    try {
      const digests = await receive(request, startDigests(['sha256', 'md5']), folder);
      response.writeHead(200, { 'content-type': 'application/json' });
      response.end(`${JSON.stringify(digests)}\n`);
    } catch (error) {
      console.error(`An upload failed: ${error.message}`);
      response.writeHead(500).end();
    }
  });
  server.listen(port, '127.0.0.1');
}

if (process.argv[1] === import.meta.filename) {
  const [port = 8080, folder] = process.argv.slice(2);
  const listening = await serve({ port: Number(port), folder });
  if (listening) console.log(`Listening on http://127.0.0.1:${listening}/`);
}
