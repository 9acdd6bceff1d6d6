// The package carries SQLite's binaries itself. As a dependency, their own package would bring an
// install script, and be refused by Node 20, on which they run: they ask only for Node-API 8.
import { copyFileSync, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { DIST, MODULES } from './paths.js';

export function copySqlite() {
  const source = join(MODULES, '@photostructure/sqlite');
  const folder = join(DIST, 'sqlite');
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  copyFileSync(join(source, 'LICENSE'), join(folder, 'LICENSE'));
  for (const platform of readdirSync(join(source, 'prebuilds'))) {
    for (const file of readdirSync(join(source, 'prebuilds', platform))) {
      const name = `sqlite-${platform}${file.endsWith('.musl.node') ? '-musl' : ''}.node`;
      copyFileSync(join(source, 'prebuilds', platform, file), join(folder, name));
    }
  }
}
