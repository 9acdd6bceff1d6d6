// Serves HTTPS with a certificate and a key, which is a file or the daemon's. Prints its port.
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { tlsKeyOptions } from '#bio';

const [certificate = '', key = ''] = process.argv.slice(2);
const server = createServer({
  cert: readFileSync(certificate),
  ...(key.startsWith('digestd:') ? tlsKeyOptions(key) : { key: readFileSync(key) }),
});
server.listen(0, '127.0.0.1', () => console.log((server.address() as AddressInfo).port));
