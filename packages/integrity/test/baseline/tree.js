import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { DatabaseSync } from '@photostructure/sqlite';
import {
  acceptChanges,
  amendBaseline,
  baselineChanges,
  createBaseline,
  repairTree,
  undoChanges,
  verifyBaseline,
} from 'digestd/integrity';
import { CLI, run, tempFolder, waitFor } from '#testing';

const LONG_AGO_S = 1_600_000_000.25;

export const FILES = {
  'a.txt': 'alpha',
  'a/b.txt': 'bravo',
  'a/c.txt': 'charlie',
  'd/e/f': 'foxtrot',
};

/** The options of the nightly job. */
export const NIGHTLY = {
  accept: ['new', 'modified', 'moved'],
  failOn: ['corrupt', 'missing', 'metadata', 'unreadable'],
};

/** A folder of files to damage in each of the ways that a scan must tell apart. */
export class Tree {
  constructor(t, files = FILES) {
    this.outside = tempFolder(t);
    this.root = join(this.outside, 'tree');
    this.database = join(this.root, '.digestd.db');
    mkdirSync(this.root);
    for (const [name, content] of Object.entries(files)) this.write(name, content, LONG_AGO_S);
  }

  path(name) {
    return join(this.root, name);
  }

  read(name) {
    return readFileSync(this.path(name), 'utf8');
  }

  write(name, content, mtimeS) {
    mkdirSync(dirname(this.path(name)), { recursive: true });
    writeFileSync(this.path(name), content);
    if (mtimeS) utimesSync(this.path(name), mtimeS, mtimeS);
  }

  /** Flips a bit, and leaves the size and the mtime. */
  rot(name) {
    const { mtimeMs } = statSync(this.path(name));
    const bytes = readFileSync(this.path(name));
    bytes[0] ^= 1;
    this.write(name, bytes, mtimeMs / 1000);
  }

  /** A `cp -a` of the tree, its database included. */
  copy(name = 'copy') {
    const root = join(this.outside, name);
    execFileSync('cp', ['-a', this.root, root]);
    return Object.assign(Object.create(Tree.prototype), this, {
      root,
      database: join(root, '.digestd.db'),
    });
  }

  /** Waits until every ctime is old enough for a scan to rely on. */
  async settle() {
    const settledMs = Date.now() + 30;
    await waitFor('the clock to move', () => Date.now() > settledMs);
    return this;
  }

  async baseline(options) {
    await this.settle();
    return withFindings(createBaseline, this.root, options);
  }

  verify(options) {
    return withFindings(verifyBaseline, this.root, options);
  }

  async changes(options) {
    const changes = [];
    for await (const change of baselineChanges(this.root, options)) changes.push(change);
    return changes;
  }

  amend(options) {
    return withFindings(amendBaseline, this.root, options);
  }

  undo(options) {
    return undoChanges(this.root, options);
  }

  /** The summary, with `repairs` by path. */
  async repair(copies, options) {
    const repairs = {};
    const onRepair = (each) => Object.assign(repairs, { [each.path]: each });
    const from = copies.map(({ root }) => root);
    return { ...(await repairTree(this.root, { from, onRepair, ...options })), repairs };
  }

  /** Runs a shell script in the tree. */
  sh(script) {
    return execFileSync('sh', ['-ec', script], { cwd: this.root, encoding: 'utf8' });
  }

  accept(options) {
    return withFindings(acceptChanges, this.root, options);
  }
}

export async function recordedTree(t, files, options) {
  const tree = new Tree(t, files);
  await tree.baseline(options);
  return tree;
}

/** The summary, with `findings`, and their `statuses` by path. */
export async function withFindings(scan, root, { source, ...options } = {}) {
  const findings = [];
  const summary = await scan(
    root,
    { ...options, onFinding: (each) => findings.push(each) },
    source,
  );
  return { ...summary, findings, statuses: statusesOf(findings) };
}

export function statusesOf(findings) {
  return Object.fromEntries(findings.map(({ path, status }) => [String(path), status]));
}

export function jsonLines(text) {
  return text
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
}

/** Runs the command so that permissions hold, for root too. */
export function digestdUnprivileged(args) {
  const command = [process.execPath, CLI, ...args];
  if (process.getuid() !== 0) return run(command[0], command.slice(1));
  return run('setpriv', ['--bounding-set=-dac_override,-dac_read_search', ...command]);
}

/** `count` files in a few folders, each with its own content. */
export function manyFiles(count, bytes = 0) {
  const name = (index) => `f${index % 7}/${String(index).padStart(5, '0')}`;
  return Object.fromEntries(
    Array.from({ length: count }, (_, index) => [name(index), name(index).padEnd(bytes)]),
  );
}

/** Changes a database behind the product's back. */
export function execute(file, sql) {
  const database = new DatabaseSync(file);
  database.exec(sql);
  database.close();
}
