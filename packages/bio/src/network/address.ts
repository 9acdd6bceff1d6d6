import { invalidArgument } from '#system';

export type Address =
  { readonly host: string | undefined; readonly port: number } | { readonly path: string };

// Node would cut a longer path short, and use another socket.
const MAX_PATH_BYTES = process.platform === 'linux' ? 107 : 103;

/** Reads `host:port`, `[IPv6]:port`, `*:port` or, if it has a slash, the path of a Unix socket. */
export function parseAddress(text: string): Address {
  if (typeof text === 'string' && text.includes('/') && !text.includes('://')) {
    if (Buffer.byteLength(text) <= MAX_PATH_BYTES) return { path: text };
    throw invalidArgument(`The path of a socket can have at most ${MAX_PATH_BYTES} bytes`);
  }
  const [, bracketed, plain, port] =
    /^(?:\[([^\s[\]]+)\]|([^\s:[\]]*)):(\d{1,5})$/.exec(text) ?? [];
  if (port === undefined || Number(port) > 65535) {
    throw invalidArgument(
      `${JSON.stringify(text)} is not an address. Use host:port, [IPv6]:port or a path with a slash.`,
    );
  }
  const host = bracketed ?? (plain === '' || plain === '*' ? undefined : plain);
  return { host, port: Number(port) };
}

/** As `parseAddress`, for the other end, where "any host" and "any port" mean nothing. */
export function parsePeerAddress(text: string): Address {
  const address = parseAddress(text);
  if ('path' in address || (address.host && address.port > 0)) return address;
  throw invalidArgument(`${JSON.stringify(text)} must name a host and a port`);
}

export function formatAddress(host: string, port: number): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}
