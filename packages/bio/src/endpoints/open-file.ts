import { fstatSync, open, type Stats } from 'node:fs';
import { promisify } from 'node:util';
import { invalidArgument, ioError } from '#system';
import { Descriptor } from './descriptor.js';

export interface FileAccess {
  readonly writable: boolean;
  readonly appends: boolean;
}

export function hasPositions(stats: Stats): boolean {
  return stats.isFile() || stats.isBlockDevice();
}

/** Opens a file as fopen(3) would. */
export async function openFile(
  path: string | Buffer | URL,
  mode: string,
  permissions: number | undefined,
): Promise<{ descriptor: Descriptor; access: FileAccess }> {
  if (!/^(r[+b]{0,2}|[wa][+bx]{0,3})$/.test(mode)) {
    throw invalidArgument(`"${mode}" is not a file mode. Use r, w or a, with + or x if need be.`);
  }
  const updates = mode.includes('+');
  const flags = `${mode[0]}${mode.includes('x') ? 'x' : ''}${updates ? '+' : ''}`;
  const name = JSON.stringify(String(path));
  const fd = await promisify(open)(path, flags, permissions).catch((error) => {
    throw ioError(`Cannot open ${name}`, error);
  });
  const stats = fstatSync(fd);
  const appends = mode[0] === 'a';
  const start = appends && !updates ? stats.size : 0;
  return {
    descriptor: new Descriptor(fd, name, hasPositions(stats) ? start : null),
    access: { writable: mode[0] !== 'r' || updates, appends },
  };
}
