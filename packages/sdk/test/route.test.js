import diagnostics from 'node:diagnostics_channel';
import ava from 'ava';
import { digest, digestFile, digestFiles, digestMany, MultiDigestContext } from 'digestd';
import { chooseRoute, connectedDaemon } from '#sdk';
import { seededBytes, seededFiles, startDaemon, tempFolder } from '#testing';
import { collect } from './support/file-cases.js';

// The channel and the connection are the process's.
const test = ava.serial;
const KiB = 1024;
const MiB = 1024 * KiB;

const METHODS = {
  lanes: { recipe: {}, fitsLanes: true },
  plain: { recipe: {}, fitsLanes: false },
  keyed: { fitsLanes: false },
  device: { device: {}, fitsLanes: false },
};

// kind, mode, methods, bytes, daemon, other conditions, route
const TABLE = [
  ['bytes', 'auto', 'lanes', 128 * KiB, 'shared', '', 'here'],
  ['bytes', 'auto', 'lanes', 129 * KiB, 'shared', '', 'daemon'],
  ['bytes', 'auto', 'lanes', 129 * KiB, 'absent', '', 'lanes'],
  ['bytes', 'auto', 'lanes', 7 * MiB, 'untried', '', 'lanes'],
  ['bytes', 'auto', 'lanes', 8 * MiB, 'untried', '', 'daemon'],
  ['bytes', 'auto', 'lanes', 47 * MiB, 'alone', '', 'lanes'],
  ['bytes', 'auto', 'lanes', 48 * MiB, 'alone', '', 'daemon'],
  ['bytes', 'auto', 'lanes', 64 * MiB, 'shared', 'fillsLanes', 'lanes'],
  ['bytes', 'auto', 'lanes', 64 * MiB, 'shared', 'isMachineBusy', 'daemon'],
  ['bytes', 'auto', 'lanes', 64 * MiB, 'absent', 'isMachineBusy', 'here'],
  ['bytes', 'auto', 'lanes', 64 * MiB, 'absent', 'isMachineBusy sharesLanes', 'lanes'],
  ['bytes', 'auto', 'plain', 64 * MiB, 'shared', '', 'here'],
  ['bytes', 'never', 'lanes', 64 * MiB, 'shared', '', 'lanes'],
  ['bytes', 'always', 'lanes', 0, 'absent', 'fillsLanes', 'daemon'],
  ['bytes', 'always', 'plain', 0, 'absent', '', 'daemon'],
  ['bytes', 'always', 'keyed', 64 * MiB, 'shared', '', 'here'],
  ['bytes', 'auto', 'device', 0, 'absent', '', 'daemon'],
  ['bytes', 'never', 'device', 0, 'shared', '', 'workers'],
  ['borrowed', 'auto', 'lanes', 512 * KiB, 'shared', 'isMachineBusy', 'lanes'],
  ['borrowed', 'auto', 'lanes', MiB, 'shared', '', 'daemon'],
  ['file', 'auto', 'lanes', 10, 'shared', 'isMachineBusy', 'lanes'],
  ['file', 'auto', 'lanes', MiB, 'shared', '', 'daemon'],
  ['file', 'auto', 'lanes', 7 * MiB, 'alone', '', 'lanes'],
  ['file', 'auto', 'lanes', 8 * MiB, 'alone', '', 'daemon'],
  ['file', 'auto', 'lanes plain', 64 * MiB, 'shared', '', 'workers'],
  ['file', 'always', 'lanes plain', 0, 'absent', '', 'daemon'],
  ['file', 'always', 'lanes keyed', 64 * MiB, 'shared', '', 'here'],
  ['scan', 'auto', 'lanes', MiB, 'alone', '', 'daemon'],
  ['scan', 'auto', 'lanes', MiB, 'untried', '', 'lanes'],
  ['scan', 'auto', 'lanes', 64 * MiB, 'shared', 'fillsLanes', 'lanes'],
  ['scan', 'always', 'lanes', 0, 'shared', 'fillsLanes', 'daemon'],
];

test('each kind of work takes its route', (t) => {
  for (const row of TABLE) {
    const [kind, mode, names, bytes, daemon, flags, route] = row;
    const methods = names.split(' ').map((name) => METHODS[name]);
    const conditions = { daemon, ...Object.fromEntries(flags.split(' ').map((it) => [it, true])) };
    t.is(chooseRoute({ kind, mode, methods, bytes }, conditions), route, row.join(' '));
  }
});

/** The bytes that were published while `work` ran, by algorithm and route. */
async function routesOf(work) {
  const totals = {};
  const listener = ({ route, algorithm, bytes }) => {
    if (bytes > 0) totals[`${algorithm} ${route}`] = (totals[`${algorithm} ${route}`] ?? 0) + bytes;
  };
  diagnostics.subscribe('digestd:route', listener);
  await work().finally(() => diagnostics.unsubscribe('digestd:route', listener));
  return totals;
}

async function useDaemon(t) {
  const daemon = await startDaemon(t);
  Object.assign(process.env, daemon.env);
  t.teardown(() => connectedDaemon()?.close());
  return daemon;
}

test('the diagnostics channel tells where bytes and files were hashed', async (t) => {
  await useDaemon(t);
  const [{ path, data }] = seededFiles(tempFolder(t), [MiB]);
  const [never, always] = [{ offload: 'never' }, { offload: 'always' }];
  const cases = [
    [() => digest('md5', 'abc'), { 'md5 here': 3 }],
    [() => digest(['md5', 'sm3'], data, never), { 'md5 lanes': MiB, 'sm3 here': MiB }],
    [() => digest(['md5', 'sm3'], data, always), { 'md5 daemon': MiB, 'sm3 daemon': MiB }],
    [() => digestMany('sha1', ['ab', Buffer.from('c')]), { 'sha1 here': 3 }],
    [() => digestFile(['md5', 'sha1'], path, never), { 'md5 lanes': MiB, 'sha1 lanes': MiB }],
    [() => digestFile('md5', path, always), { 'md5 daemon': MiB }],
    [() => digestFile('sm3', path, never), { 'sm3 here': MiB }],
    [() => digestFile('sm3', path, always), { 'sm3 daemon': MiB }],
  ];
  for (const [work, expected] of cases) t.deepEqual(await routesOf(work), expected, String(work));
});

test('every byte of a stream is published once for each algorithm, whatever its routes', async (t) => {
  await useDaemon(t);
  const chunk = seededBytes(50_001);
  const totals = await routesOf(async () => {
    const context = new MultiDigestContext(['sha256', 'md5']);
    for (let count = 0; count < 500; count++) await context.update(chunk);
    await context.final();
  });
  for (const name of ['sha256', 'md5']) {
    const own = Object.entries(totals).filter(([key]) => key.startsWith(name));
    t.is(
      own.reduce((sum, [, bytes]) => sum + bytes, 0),
      500 * chunk.length,
    );
  }
});

test('a scan that fills its own lanes leaves a connected daemon alone', async (t) => {
  const daemon = await useDaemon(t);
  const [{ path }] = seededFiles(tempFolder(t), [2 * MiB]);
  await digest('md5', '', { offload: 'always' });
  const scan = () => collect(digestFiles('md5', Array(64).fill(path), { threads: 2 }));
  t.deepEqual(await routesOf(scan), { 'md5 lanes': 128 * MiB });
  t.is(daemon.status().bytesHashed, 0);
});
