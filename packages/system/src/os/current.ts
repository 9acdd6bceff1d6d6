import type { OperatingSystem } from './os.js';
import { posix } from './posix.js';
import { windows } from './windows.js';

export const os: OperatingSystem = process.platform === 'win32' ? windows : posix;
