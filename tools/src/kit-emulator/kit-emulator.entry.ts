// Loaded with --import. It takes node-hid's place, so all of digestd's own code runs unchanged.
import { readdirSync, readFileSync } from 'node:fs';
import Module, { createRequire } from 'node:module';
import { join } from 'node:path';
import { BUS_VARIABLE, type KitSpec } from './bus.js';
import { EmulatedHid } from './hid-device.js';

function devices(vendorId: number, productId: number) {
  if (vendorId !== 0x03eb || productId !== 0x2312) return [];
  const folder = process.env[BUS_VARIABLE]!;
  return readdirSync(folder)
    .filter((name) => /^hidraw\d+$/.test(name))
    .map((name) => {
      const path = join(folder, name);
      const { serial }: KitSpec = JSON.parse(readFileSync(path, 'utf8'));
      return { path, vendorId, productId, serialNumber: serial, product: 'Emulated kit' };
    });
}

const require = createRequire(import.meta.url);
const file = require.resolve('node-hid');
const exports = { HID: EmulatedHid, devices };
require.cache[file] = Object.assign(new Module(file), { exports, loaded: true });
