import test from 'ava';
import { digestFiles } from 'digestd';
import { seededFiles, startDaemon, tempFolder } from '#testing';
import { collect, fileCases } from './support/file-cases.js';

const cleanUps = [];
let daemon;

test.before(async () => {
  daemon = await startDaemon({ teardown: (cleanUp) => cleanUps.push(cleanUp) });
  Object.assign(process.env, daemon.env, { DIGESTD_OFFLOAD: 'always' });
});
test.after.always(() => cleanUps.map((cleanUp) => cleanUp()));

fileCases(test.serial);

test.serial('each mode gives the daemon its share of the files', async (t) => {
  const paths = seededFiles(tempFolder(t), [100, 5_000_000]).map(({ path }) => path);
  const shares = { never: [0, 0], auto: [1, 5_000_000], always: [2, 5_000_100] };
  for (const [offload, share] of Object.entries(shares)) {
    const before = daemon.status();
    await collect(digestFiles('sha256', paths, { offload }));
    const after = daemon.status();
    t.deepEqual([after.jobs - before.jobs, after.bytesHashed - before.bytesHashed], share, offload);
  }
});
