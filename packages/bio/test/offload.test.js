import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate as loopTurn } from 'node:timers/promises';
import test from 'ava';
import { DigestBio, FileBio, NullBio } from 'digestd/bio';
import { oracleHex, seededBytes, startDaemon, tempFolder } from '#testing';
import { chainOf } from './helpers/bio.js';

const MIB = 1024 * 1024;
const data = seededBytes(40 * MIB + 5);

async function useDaemon(t) {
  const daemon = await startDaemon(t);
  Object.assign(process.env, daemon.env);
  return daemon;
}

/** Stops the daemon first, so that it dies with bytes that it has not acknowledged. */
async function killDuring(daemon, work) {
  daemon.child.kill('SIGSTOP');
  const kill = async () => {
    for (let turn = 0; turn < 100; turn++) await loopTurn();
    daemon.child.kill('SIGKILL');
  };
  await Promise.all([work(), kill()]);
}

const WAYS = {
  async reading(t) {
    const path = join(tempFolder(t), 'data');
    writeFileSync(path, data);
    async function passUpTo(chain, end) {
      while (chain.bytesRead < end) (await chain.read(300_000)).fill(0);
    }
    return { last: await FileBio.open(path), passUpTo };
  },
  writing: () => ({
    last: new NullBio(),
    passUpTo: (chain, end) => chain.writeAll(data.subarray(chain.bytesWritten, end)),
  }),
};

for (const [way, prepare] of Object.entries(WAYS)) {
  test.serial(
    `${way}: both digests are right when the daemon is killed in mid-stream`,
    async (t) => {
      const daemon = await useDaemon(t);
      const { last, passUpTo } = await prepare(t);
      const [sha, md5] = [new DigestBio('sha256'), new DigestBio('md5')];
      const chain = chainOf(sha, md5, last);
      await passUpTo(chain, 28 * MIB);
      t.true(daemon.status().bytesHashed > 0);
      await killDuring(daemon, () => passUpTo(chain, data.length));
      t.is((await sha.final()).toString('hex'), oracleHex('sha256', data));
      t.is((await md5.final()).toString('hex'), oracleHex('md5', data));
      await chain.freeAll();
    },
  );
}

test.serial(
  'with offload "always", a lost daemon is an error and there is no digest',
  async (t) => {
    const daemon = await useDaemon(t);
    const chain = new DigestBio('sha256', { offload: 'always' }).push(new NullBio());
    await chain.writeAll(data.subarray(0, MIB));
    const error = await t.throwsAsync(killDuring(daemon, () => chain.writeAll(data)));
    t.regex(error.code, /DAEMON/);
    await t.throwsAsync(chain.final(), { code: error.code });
  },
);

test.serial('with offload "never", the daemon gets nothing', async (t) => {
  const daemon = await useDaemon(t);
  const chain = new DigestBio('sha256', { offload: 'never' }).push(new NullBio());
  await chain.writeAll(data);
  t.is((await chain.final()).toString('hex'), oracleHex('sha256', data));
  t.is(daemon.status().bytesHashed, 0);
});
