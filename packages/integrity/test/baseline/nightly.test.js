import { execFile } from 'node:child_process';
import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import {
  copyFileSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  writeFileSync,
} from 'node:fs';
import { createServer } from 'node:http';
import { dirname, join } from 'node:path';
import { json } from 'node:stream/consumers';
import { promisify } from 'node:util';
import test from 'ava';
import { digestd, needsLinux, needsPrograms, ROOT, run, unless } from '#testing';
import { FILES, manyFiles, recordedTree, Tree } from './tree.js';

const systemdTest = unless(needsPrograms('systemd-analyze', 'systemd-escape'), test);
const EXAMPLE = join(ROOT, 'examples/notify');

function install(tree, scope, ...flags) {
  const image = join(tree.outside, 'image');
  const where = scope === 'user' ? ['--user'] : ['--root', image];
  const env = { XDG_CONFIG_HOME: join(image, 'etc') };
  const result = digestd(['service', 'install', '--verify', tree.root, ...where, ...flags], {
    env,
  });
  const instance = run('systemd-escape', ['--path', tree.root]).stdout.trim();
  const path = join(image, 'etc/systemd', scope, `digestd-verify@${instance}`);
  const unit = () => readFileSync(`${path}.service`, 'utf8');
  /** Runs the unit's command, as systemd would expand it. */
  function night() {
    const [command, ...args] = /^ExecStart=(.*)$/m
      .exec(unit())[1]
      .replace('$DIGESTD_VERIFY', /"DIGESTD_VERIFY=(.*)"/.exec(unit())[1])
      .replace(/(\/var\/lib|%S)\/digestd-verify\/%i/g, 'last')
      .split(' ')
      .map((word) => (word === '%f' ? tree.root : word.replace('%%', '%')));
    return run(command, args, { cwd: tree.outside });
  }
  return { ...result, path, unit, night };
}

for (const scope of ['system', 'user']) {
  systemdTest(
    `the ${scope} job is sound, and has the brake, the metrics and the report`,
    async (t) => {
      const tree = new Tree(t, manyFiles(70));
      renameSync(tree.root, `${tree.root} of Zoë's-100%`);
      tree.root += " of Zoë's-100%";
      await tree.baseline();
      const { status, stdout, path, unit, night } = install(
        tree,
        scope,
        '--on-failure',
        'digestd-notify@',
      );
      t.is(status, 0);
      t.regex(stdout, /enable --now 'digestd-verify@.*\.timer'/);
      t.regex(unit(), /^OnFailure=digestd-notify@%i.service$/m);
      const notifier = join(dirname(path), 'digestd-notify@.service');
      copyFileSync(join(EXAMPLE, 'digestd-notify@.service'), notifier);
      const units = [`${path}.service`, `${path}.timer`, notifier];
      const analysis = run('systemd-analyze', [`--${scope}`, 'verify', ...units], {
        env: { XDG_RUNTIME_DIR: tree.outside },
      });
      t.is(analysis.status, 0, analysis.stderr);
      t.notRegex(analysis.stderr, /digestd/);

      tree.write('f0/00000', 'an edit');
      t.like(night(), { status: 0, stderr: '' });
      tree.sh('for name in f*/*; do echo locked > $name; done');
      t.is(night().status, 1);
      t.regex(tree.read('../last.prom'), /^digestd_verify_max_changes_exceeded\{.*\} 1$/m);
      t.regex(tree.read('../last.html'), /too many files have changed/);
    },
  );
}

systemdTest('the job of a system or a signed baseline accepts nothing', async (t) => {
  const { publicKey, privateKey } = generateKeyPairSync('ed25519');
  for (const options of [{ system: true }, { privateKey }]) {
    const tree = new Tree(t);
    const [database, key] = ['outside.db', 'key.pub'].map((name) => join(tree.outside, name));
    writeFileSync(key, publicKey.export({ type: 'spki', format: 'pem' }));
    await tree.baseline({ ...options, database });
    const { night, unit } = install(
      tree,
      'system',
      '--db',
      database,
      ...(options.system ? [] : ['--key', key]),
    );
    t.true(unit().includes(`\nReadWritePaths=${tree.outside}\n`));
    t.is(night().status, 0);
    tree.write('a.txt', 'an edit');
    t.deepEqual([night().status, night().status], [1, 1]);
  }
});

systemdTest('a tree with no baseline, and a name that could add a line, are refused', async (t) => {
  const tree = new Tree(t);
  t.regex(install(tree, 'user').stderr, /Make a baseline/);
  await tree.baseline();
  t.regex(install(tree, 'user', '--on-failure', 'a\nUser=x').stderr, /not the name of a unit/);
  t.deepEqual(readdirSync(tree.outside), ['tree']);
});

unless(needsLinux(), test)(
  'the example tells by mail and by webhook, and names stay text',
  async (t) => {
    const name = '<!channel> <b>$(x)"\n.\nBcc: é';
    const tree = await recordedTree(t, { ...FILES, [name]: 'x' });
    tree.rot(name);
    const { stdout } = digestd(['verify', tree.root]);
    const bin = join(tree.outside, 'bin');
    mkdirSync(bin);
    writeFileSync(join(bin, 'scan'), stdout);
    const programs = {
      journalctl: `[ "$3" = _SYSTEMD_INVOCATION_ID=1234 ] && cat ${bin}/scan`,
      sendmail: `cat > ${bin}/mail`,
    };
    for (const [program, script] of Object.entries(programs)) {
      writeFileSync(join(bin, program), `#!/bin/sh\n${script}\n`, { mode: 0o755 });
    }
    let posted;
    const server = createServer(async (request, response) => {
      posted = await json(request);
      response.end();
    }).listen(0, '127.0.0.1');
    t.teardown(() => server.close());
    await once(server, 'listening');
    const script = /^ExecStart=\/bin\/sh -c '(.*)'$/m
      .exec(readFileSync(join(EXAMPLE, 'digestd-notify@.service'), 'utf8'))[1]
      .replace('$$', '$')
      .replace('/usr/local/lib/digestd', EXAMPLE);
    const env = {
      PATH: `${bin}:${dirname(process.execPath)}:/usr/bin:/bin`,
      MONITOR_INVOCATION_ID: '1234',
      MAIL_TO: 'admin',
      WEBHOOK_URL: `http://127.0.0.1:${server.address().port}/`,
    };
    await promisify(execFile)('/bin/sh', ['-c', script], { env });

    const [headers, body] = readFileSync(join(bin, 'mail'), 'utf8').split('\n\n');
    t.regex(headers, /^To: admin\n.*^Content-Type: text\/plain/ms);
    t.is(Buffer.from(body, 'base64').toString(), stdout);
    t.notRegex(headers + posted.text, /channel|Bcc/);
    t.deepEqual(posted.blocks.at(-1).text, {
      type: 'plain_text',
      text: stdout.trimEnd(),
      emoji: false,
    });
    t.regex(stdout, /^corrupt +'<!channel>.*\nFAILED/);
  },
);
