import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { DaemonStatus, Logger } from '#daemon';
import { ioError, nodeHttp } from '#system';
import { metricsText } from './metrics.js';

const LOOPBACK = '127.0.0.1';
// Any local user can reach the port, and must not use up the descriptors that clients need.
const MAX_CONNECTIONS = 16;
const SILENCE_LIMIT_MS = 10_000;

function refusalOf({ method, url = '', headers }: IncomingMessage): [number, string] | undefined {
  // A web page can point its own host name at the loopback address, but not change this header.
  if (!/^(127\.0\.0\.1|localhost)(:\d+)?$/i.test(headers.host ?? LOOPBACK)) {
    return [403, `Ask for ${LOOPBACK} or localhost\n`];
  }
  if (url.split('?')[0] !== '/metrics') return [404, 'Only /metrics is here\n'];
  return method === 'GET' || method === 'HEAD' ? undefined : [405, 'Use GET\n'];
}

/** Serves `/metrics` until the process ends, and gives its URL. Port 0 is any free one. */
export async function serveMetrics(
  port: number,
  status: () => DaemonStatus,
  log: Logger,
): Promise<string> {
  const { createServer } = nodeHttp();
  const server = createServer(async (request, response) => {
    try {
      const [code, text] = refusalOf(request) ?? [200, await metricsText(status())];
      const type = 'text/plain; version=0.0.4; charset=utf-8';
      response.writeHead(code, { 'content-type': type, allow: 'GET, HEAD' }).end(text);
    } catch (err) {
      log.error({ err }, 'could not make the metrics');
      response.writeHead(500).end();
    }
  });
  server.maxConnections = MAX_CONNECTIONS;
  server.timeout = server.requestTimeout = server.headersTimeout = SILENCE_LIMIT_MS;
  try {
    await once(server.listen(port, LOOPBACK), 'listening');
  } catch (error) {
    throw ioError(`Cannot serve metrics at ${LOOPBACK}:${port}`, error);
  }
  server.on('error', (err) => log.warn({ err }, 'could not accept a request for metrics'));
  return `http://${LOOPBACK}:${(server.address() as AddressInfo).port}/metrics`;
}
