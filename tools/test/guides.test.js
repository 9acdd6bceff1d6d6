// Each guide is typed into one shell, and must print what it shows.
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import test from 'ava';
import {
  CLI,
  codeBlocks,
  freePort,
  needsLinux,
  needsPrograms,
  ROOT,
  start,
  tempFolder,
  unless,
  waitFor,
} from '#testing';

const END = '<<end>>\n';

/** Hides what differs from one run to the next. */
function steady(output) {
  return output
    .replace(/\d{4}-?\d\d-?\d\dT[\d:.]+Z/g, 'TIME')
    .replace(/read .* in \d+s/g, 'WORK')
    .replace(/"pid":\d+/g, 'PID')
    .replace(/'?([^\s']*)digestd-verify@[^.]*(\.\w+)'?/g, '$1UNIT$2');
}

function homeWithDigestd(t) {
  const home = tempFolder(t);
  mkdirSync(join(home, 'node_modules/.bin'), { recursive: true });
  symlinkSync(ROOT, join(home, 'node_modules/digestd'));
  const launcher = `#!/bin/sh\nexec node '${CLI}' "$@"\n`;
  writeFileSync(join(home, 'node_modules/.bin/digestd'), launcher, { mode: 0o755 });
  return home;
}

for (const guide of ['uploads', 'service', 'nas']) {
  unless(needsLinux() ?? needsPrograms('bash', 'curl'), test)(`the guide: ${guide}`, async (t) => {
    const home = homeWithDigestd(t);
    const text = readFileSync(join(ROOT, 'docs', `guide-${guide}.md`), 'utf8')
      .replaceAll('/home/you', home)
      .replace(/\b8080\b/g, await freePort());
    for (const { code } of codeBlocks(text, 'js')) {
      writeFileSync(join(home, /^\/\/ (\S+)/.exec(code)[1]), code);
    }
    const folders = [join(home, 'node_modules/.bin'), dirname(process.execPath), process.env.PATH];
    const { child, output } = start(t, 'bash', [], {
      cwd: home,
      detached: true,
      env: {
        HOME: home,
        PATH: folders.join(delimiter),
        XDG_CONFIG_HOME: undefined,
        DIGESTD_SOCKET: join(home, 'none.sock'),
        no_proxy: '127.0.0.1',
      },
    });
    t.teardown(() => process.kill(-child.pid, 'SIGKILL'));
    child.stdin.write('exec 2>&1\n');

    const steps = codeBlocks(text, 'console').flatMap(({ code }) => code.split(/^\$ /m).slice(1));
    t.true(steps.length > 5);
    for (const step of steps) {
      const [, command, shown] = /^(.*?)\n(.*)$/s.exec(step);
      const wait = command === 'kill $!' ? 'wait $! 2>/dev/null' : '';
      output.stdout = '';
      child.stdin.write(`{ ${command}\n${wait}\n} </dev/null; s=$?; printf '${END}'; (exit $s)\n`);
      await waitFor(command, () => output.stdout.includes(END));
      const printed = () => output.stdout.replace(END, '');
      if (command.endsWith('&')) await waitFor(command, () => printed().endsWith('\n'));
      t.is(steady(printed()), steady(shown), command);
    }
  });
}
