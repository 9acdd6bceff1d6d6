import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { CLI, digestd, needsPrograms, run, tempFolder, unless } from '#testing';

const withAnalyzer = unless(needsPrograms('systemd-analyze'), test);

function install(t, scope, ...flags) {
  const root = tempFolder(t);
  const args = [
    'service',
    'install',
    ...(scope === 'user' ? ['--user'] : ['--root', root]),
    ...flags,
  ];
  const again = () => digestd(args, { env: { XDG_CONFIG_HOME: join(root, 'etc') } });
  return { ...again(), again, root, folder: join(root, 'etc/systemd', scope) };
}

function analyze(t, scope, args) {
  return run('systemd-analyze', [`--${scope}`, ...args], {
    env: { XDG_RUNTIME_DIR: tempFolder(t) },
  });
}

for (const scope of ['system', 'user']) {
  withAnalyzer(`systemd finds no fault in the ${scope} units, with every drop-in`, (t) => {
    const config = join(tempFolder(t), '100% odd name.conf');
    writeFileSync(config, '');
    const dropIns = readdirSync(new URL('../../../../systemd/drop-ins', import.meta.url));
    const flags = dropIns.flatMap((file) => ['--drop-in', file.replace('.conf', '')]);
    const { folder } = install(t, scope, '--config', config, ...flags);
    t.deepEqual(readdirSync(join(folder, 'digestd.service.d')), dropIns);
    const devices = readFileSync(join(folder, 'digestd.service.d/devices.conf'), 'utf8');
    t.is(/^SupplementaryGroups=/m.test(devices), scope === 'system');
    const units = ['digestd.socket', 'digestd.service'].map((name) => join(folder, name));
    const { status, stderr } = analyze(t, scope, ['verify', ...units]);
    t.is(status, 0, stderr);
    t.notRegex(stderr, /digestd/);
  });

  withAnalyzer(`the ${scope} service has an exposure of 1.5 or less`, (t) => {
    const unit = join(install(t, scope).folder, 'digestd.service');
    const { stdout } = analyze(t, scope, ['security', '--offline=true', unit]);
    t.true(Number(/exposure level for digestd.service: ([\d.]+)/.exec(stdout)[1]) <= 1.5, stdout);
  });
}

unless(needsPrograms('systemd-sysusers'), test)('each group that a unit names is made', (t) => {
  const { root, folder } = install(t, 'system', '--drop-in', 'devices');
  t.is(run('systemd-sysusers', ['--root', root]).status, 0);
  const made = readFileSync(join(root, 'etc/group'), 'utf8').match(/^[^:\n]+/gm);
  const named = ['digestd.socket', 'digestd.service.d/devices.conf'].flatMap((file) =>
    readFileSync(join(folder, file), 'utf8').match(/(?<=^(SupplementaryGroups|SocketGroup)=).*/gm),
  );
  t.deepEqual(made.sort(), named.sort());
});

test("no drop-in takes away the user namespace that a user's sandbox needs", (t) => {
  const { stdout } = install(
    t,
    'user',
    '--dry-run',
    '--drop-in',
    'devices',
    '--drop-in',
    'metrics',
  );
  t.deepEqual(stdout.match(/^PrivateUsers=.*/gm), ['PrivateUsers=yes']);
});

test('the unit starts this Node and this digestd, and can see its configuration', (t) => {
  const config = join(tempFolder(t), '100% odd name.conf');
  writeFileSync(config, '');
  const { folder } = install(t, 'system', '--config', config);
  const unit = readFileSync(join(folder, 'digestd.service'), 'utf8');
  const quoted = `"${config.replace('%', '%%')}"`;
  const [line] = /^ExecStart=.*/m.exec(unit);
  t.true(line.includes(process.execPath) && line.includes(CLI), line);
  t.true(line.endsWith(` serve --config ${quoted}`), line);
  t.is(unit.includes(`BindReadOnlyPaths=${quoted}`), /^\/(var\/)?tmp\/|^\/home\//.test(config));
});

test('a path that could add lines to the unit is refused', (t) => {
  const config = join(tempFolder(t), 'a\nUser=root');
  writeFileSync(config, '');
  const { status, stderr, folder } = install(t, 'system', '--config', config);
  t.is(status, 2);
  t.regex(stderr, /A unit cannot name/);
  t.false(existsSync(folder));
});

test('--dry-run prints what would be written, and writes nothing', (t) => {
  const { stdout, root } = install(t, 'system', '--dry-run');
  t.deepEqual(readdirSync(root), []);
  t.true(
    stdout.includes(readFileSync(join(install(t, 'system').folder, 'digestd.service'), 'utf8')),
  );
  t.regex(stdout, /^g digestd -$/m);
});

test("installing again replaces our own files, and never someone else's", (t) => {
  const { again, folder } = install(t, 'user');
  t.is(again().status, 0);
  writeFileSync(join(folder, 'digestd.service'), '[Unit]\n');
  const { status, stderr } = again();
  t.is(status, 2);
  t.regex(stderr, /digestd.service was not written by this command/);
  t.is(readFileSync(join(folder, 'digestd.service'), 'utf8'), '[Unit]\n');
});
