import { readFileSync } from 'node:fs';
import type { RedisOptions } from 'ioredis';
import { quoteName } from '#integrity/names';
import { invalidArgument, ioError, nodeNet } from '#system';

const TLS_FILES = ['ca', 'cert', 'key'];
const TLS_SCHEMES: Readonly<Record<string, boolean>> = {
  'redis:': false,
  'valkey:': false,
  'rediss:': true,
  'valkeys:': true,
};

export interface QueueAddress {
  /** For messages: it has no user and no password. */
  readonly label: string;
  readonly options: Pick<RedisOptions, 'host' | 'port' | 'db' | 'username' | 'password' | 'tls'>;
}

/** Never quotes the URL: where it is malformed, any part of it may be the password. */
function malformed(problem: string): Error {
  return invalidArgument(
    `The queue's URL ${problem}. The form is redis[s]://[USER:PASSWORD@]HOST[:PORT][/DB], with any / ? # @ % in the password percent-encoded.`,
  );
}

function decoded(text: string): string | undefined {
  try {
    return decodeURIComponent(text) || undefined;
  } catch {
    throw malformed('has a stray %');
  }
}

function readTlsFile([name, path]: [string, string]): [string, Buffer] {
  try {
    return [name, readFileSync(path)];
  } catch (error) {
    throw ioError(`Cannot read ${quoteName(path)}, the queue's ${name} file`, error);
  }
}

export function parseQueueUrl(text: string): QueueAddress {
  if (!URL.canParse(text)) throw malformed('cannot be read');
  const url = new URL(text);
  const isTls = TLS_SCHEMES[url.protocol];
  if (isTls === undefined) throw malformed('has another scheme');
  if (url.hostname === '') throw malformed('names no host');
  if (!/^(\/\d{0,5})?$/.test(url.pathname) || text.includes('#') || url.search.includes('@')) {
    throw malformed('has something unknown after the host');
  }
  const files = [...url.searchParams];
  if (files.some(([name]) => !isTls || !TLS_FILES.includes(name))) {
    throw malformed('takes no parameters but ca, cert and key, and those only with rediss://');
  }
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const port = Number(url.port || 6379);
  const db = Number(url.pathname.slice(1));
  const [user, secret] = [decoded(url.username), decoded(url.password)];
  const fallback = process.env.DIGESTD_QUEUE_PASSWORD || undefined;
  // As for redis-cli, a lone word before the @ is the password.
  const [username, password] =
    (secret ?? fallback) ? [user, secret ?? fallback] : [undefined, user];
  const servername = nodeNet().isIP(host) ? undefined : host;
  const tls = isTls ? { servername, ...Object.fromEntries(files.map(readTlsFile)) } : undefined;
  return {
    label: `${url.protocol}//${url.hostname}:${port}${db ? `/${db}` : ''}`,
    options: { host, port, db, username, password, tls },
  };
}
