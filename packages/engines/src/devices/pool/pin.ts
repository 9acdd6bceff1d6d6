import { open } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { DigestdError } from '#system';

export interface Pin {
  readonly value: string;
  /** Someone gave it for this very call. */
  readonly isTyped: boolean;
}

const MAX_PIN_BYTES = 1024;

function badSource(fault: string): DigestdError {
  return new DigestdError('ERR_DIGESTD_PIN_SOURCE', `The PIN's source ${fault}`);
}

/** The first line, whatever editor saved it. */
async function readPinFile(path: string): Promise<string> {
  let bytes = Buffer.alloc(MAX_PIN_BYTES + 1);
  try {
    const file = await open(path);
    const { bytesRead } = await file.read(bytes).finally(() => file.close());
    bytes = bytes.subarray(0, bytesRead);
  } catch (error) {
    throw badSource(`is a file that cannot be read (${(error as NodeJS.ErrnoException).code})`);
  }
  if (bytes.length > MAX_PIN_BYTES) throw badSource(`is longer than ${MAX_PIN_BYTES} bytes`);
  const mark = bytes.toString('hex', 0, 2);
  const encoding = mark === 'fffe' ? 'utf-16le' : mark === 'feff' ? 'utf-16be' : 'utf-8';
  return new TextDecoder(encoding).decode(bytes).split(/[\r\n]/)[0]!;
}

function readSource(source: string): string | undefined | Promise<string> {
  const [, kind, rest = ''] = /^(file|env|credential):(.*)$/s.exec(source) ?? [];
  if (kind === 'env') return process.env[rest];
  if (kind === 'credential') {
    const folder = process.env.CREDENTIALS_DIRECTORY;
    if (!folder) throw badSource('is a credential, but the unit has no LoadCredential');
    return readPinFile(join(folder, basename(rest)));
  }
  if (source.startsWith('file:///')) return readPinFile(fileURLToPath(source));
  if (kind === 'file' || source.startsWith('/')) return readPinFile(kind ? rest : source);
  throw badSource('must be file:PATH, env:NAME or credential:NAME. digestd runs no command for it');
}

/** Errors never quote `source`, where someone may have put the PIN itself. */
export async function readPin(source: string): Promise<Pin> {
  const value = await readSource(source);
  if (!value) throw badSource('is empty or not set');
  return { value, isTyped: false };
}
