import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { digestFiles, LibraryContext } from 'digestd';
import { digestd, oracleHex, ROOT, run, seededBytes, startDaemon, tempFolder } from '#testing';

const DATA = seededBytes(9 << 20);

/** An engine that notes the process and the thread of each digest of `DATA`. */
function witness(t) {
  const folder = tempFolder(t);
  const [module, log, config, file] = ['witness.mjs', 'log', 'digestd.cnf', 'data'].map((name) =>
    join(folder, name),
  );
  writeFileSync(file, DATA);
  writeFileSync(log, '');
  writeFileSync(
    module,
    `import { createHash } from 'node:crypto';
    import { appendFileSync } from 'node:fs';
    import { threadId } from 'node:worker_threads';
    export default function () {
      let log;
      return { id: 'witness', digests: ['sha1'], control(_, value) { log = value; }, createDigest() {
        const hash = createHash('sha1');
        let length = 0;
        return { update(data) { hash.update(data); length += data.length; }, final() {
          if (length === ${DATA.length}) appendFileSync(log, process.pid + (threadId ? ' worker\\n' : ' main\\n'));
          return hash.digest();
        } };
      } };
    }`,
  );
  writeFileSync(
    config,
    `openssl_conf = init\n[init]\nengines = list\n[list]\nwitness = witness\n[witness]\ndynamic_path = witness.mjs\nLOG = ${log}\n`,
  );
  return { config, file, seen: () => readFileSync(log, 'utf8').split('\n').slice(0, -1) };
}

test("a dynamic engine runs in the pool's workers, with its control commands", async (t) => {
  const { config, file, seen } = witness(t);
  const library = new LibraryContext();
  library.loadConfig(config);
  for await (const { digests } of digestFiles('sha1', [file, file, file], {
    library,
    engine: 'witness',
  })) {
    t.is(digests[0].toString('hex'), oracleHex('sha1', DATA));
  }
  t.true(seen().includes(`${process.pid} worker`), seen().join());
});

test('a client reaches by id an engine that only the daemon has', async (t) => {
  const { config, file, seen } = witness(t);
  const { env, child } = await startDaemon(t, { args: ['--config', config] });
  const sum = digestd(['sum', '-a', 'sha1', '--engine', 'witness', file], { env });
  t.is(sum.stdout, `${oracleHex('sha1', DATA)}  ${file}\n`, sum.stderr);
  const script = `import { createReadStream } from 'node:fs'; import { digest } from 'digestd';
    console.log((await digest('sha1', createReadStream(process.argv[1]), { engine: 'witness' })).toString('hex'));`;
  const app = run(process.execPath, ['--input-type=module', '-e', script, file], {
    env,
    cwd: ROOT,
  });
  t.is(app.stdout.trim(), oracleHex('sha1', DATA), app.stderr);
  t.deepEqual(seen().map(Number.parseFloat), [child.pid, child.pid]);
});

test("the daemon does not load a client's module", async (t) => {
  const { config, file, seen } = witness(t);
  const { env, child } = await startDaemon(t);
  const sum = (offload) =>
    digestd(
      ['sum', '--config', config, '-a', 'sha1', '--engine', 'witness', '--offload', offload, file],
      { env },
    );
  t.regex(sum('always').stderr, /Unknown engine "witness"/);
  t.is(sum('auto').stdout, `${oracleHex('sha1', DATA)}  ${file}\n`);
  t.is(seen().length, 1);
  t.false(seen()[0].startsWith(`${child.pid} `));
});
