// Linux and macOS.
import fs from 'node:fs';
import { posix as path } from 'node:path';
import { systemCodeOf } from '../errors.js';
import type { OperatingSystem } from './os.js';

export const posix: OperatingSystem = {
  withSlashes: (name) => name,
  rootLength: (name) => (name[0] === '/' ? 1 : 0),
  normalize: path.normalize,
  resolve: path.resolve,
  toFilePath: (bytes) => bytes,
  expandOperand: (operand) => [operand],
  syncPath(name) {
    const fd = fs.openSync(name, 'r');
    try {
      fs.fsyncSync(fd);
    } catch (error) {
      // Some network file systems cannot sync a folder.
      if (!['EINVAL', 'ENOTSUP'].includes(systemCodeOf(error) ?? '')) throw error;
    } finally {
      fs.closeSync(fd);
    }
  },
  writeToConsole: () => false,
  raise: (signal) => process.kill(process.pid, signal),
  pathLimitBytes: process.platform === 'linux' ? 4096 : 1024,
  hasOwners: true,
  canBypassCache: true,
};
