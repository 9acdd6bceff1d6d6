import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import fc from 'fast-check';
import { jsonLine, quoteName } from '#integrity/names';
import { digestd, needsPrograms, ROOT, run, unless } from '#testing';
import { workspace } from '../lists/support.js';

const COMMANDS = readdirSync(join(ROOT, 'packages/cli/src/commands')).map((file) =>
  file.replace('.ts', ''),
);

test('the overview has every command, and each has help with an example', (t) => {
  const overview = digestd(['--help']).stdout;
  for (const name of COMMANDS) {
    t.regex(overview, new RegExp(`^  ${name} `, 'm'));
    t.regex(
      digestd([name, '--help']).stdout,
      new RegExp(`^Usage: digestd ${name}.*--config FILE.*\nExamples:\n`, 's'),
    );
  }
  t.like(digestd(['help', '--help']), { status: 0, stdout: overview });
  t.regex(digestd(['--version']).stdout, /^digestd \d+\.\d+\.\d+\n$/);
});

test('help has the common options first, and each option once', (t) => {
  const { stdout } = digestd(['verify', '--help']);
  t.regex(stdout, /\nCommon options:\n +--quick .*\nMore options:\n.* --queue URL/s);
  t.is(stdout.match(/^ +--quick /gm).length, 1);
});

test('a wrong command line says what is wrong, and exits 2', (t) => {
  const mistakes = {
    chekc: /unknown command chekc; did you mean check\?/,
    '../main': /unknown command/,
    'sum --st':
      /'--st' is ambiguous; possibilities: '--status' '--strict'\nTry 'digestd sum --help'/,
    'sum -a': /'--algorithm' requires an argument/,
    'sum --format xml': /invalid argument 'xml' for '--format'; use gnu, /,
    'sum --constructor': /unrecognized option/,
  };
  for (const [line, message] of Object.entries(mistakes)) {
    const { status, stderr } = digestd(line.split(' '));
    t.regex(stderr, message);
    t.is(status, 2);
  }
  t.like(digestd([]), { status: 2, stdout: '' });
});

test('a value may be attached or apart, and options may follow operands', (t) => {
  const shell = workspace(t, { '-a': 'abc' });
  for (const line of ['-bamd5 -- -a', '-ba md5 -- -a', '--alg=md5 -b -- -a']) {
    t.is(shell(`digestd sum ${line}`).stdout, '900150983cd24fb0d6963f7d28e17f72 *-a\n');
  }
  t.is(
    shell('digestd sum ./-a --algorithm md5').stdout,
    '900150983cd24fb0d6963f7d28e17f72  ./-a\n',
  );
});

const NAMES = fc
  .sample(
    fc.oneof(
      fc.uint8Array({ min: 1, maxLength: 6 }),
      fc.string({ unit: fc.constantFrom(...'a \'"$\n\\é\u202e\u009b#~!') }),
    ),
    { seed: 1, numRuns: 1000 },
  )
  .map((name) => Buffer.from(name));

test('a quoted name is inert, and bash reads it back as the same bytes', (t) => {
  const quoted = NAMES.map(quoteName).join(' ');
  t.notRegex(quoted, /[\p{Cc}\u202e]/u);
  t.is(
    run('bash', [], { input: Buffer.from(`printf '%s\\0' ${quoted}`), encoding: 'latin1' }).stdout,
    NAMES.map((name) => `${name.toString('latin1')}\0`).join(''),
  );
});

test('a name in JSON is inert, and loses no byte', (t) => {
  for (const name of NAMES) {
    const line = jsonLine({ path: name });
    const { path, pathBase64 } = JSON.parse(line);
    t.notRegex(line.slice(0, -1), /[\p{Cc}\u202e]/u);
    t.deepEqual(pathBase64 ? Buffer.from(pathBase64, 'base64') : Buffer.from(path), name);
  }
});

const COMPLETIONS = {
  chec: 'check',
  'sum --files-f': '--files-from',
  'sum --format hashd': 'hashdeep',
  'sum -a whirl': 'whirlpool',
  'completion fi': 'fish',
};

test('bash completes commands, options and values', (t) => {
  const asks = Object.keys(COMPLETIONS).map(
    (line) =>
      `COMP_WORDS=(digestd ${line}); COMP_CWORD=${line.split(' ').length}; _digestd; echo \${COMPREPLY[*]}`,
  );
  const { stdout } = workspace(t)(`eval "$(digestd completion bash)"; ${asks.join('; ')}`);
  t.deepEqual(stdout.trim().split('\n'), Object.values(COMPLETIONS));
});

unless(needsPrograms('fish'), test)('fish does too', (t) => {
  const asks = Object.keys(COMPLETIONS).map((line) => `complete -C "digestd ${line}"`);
  const { stdout } = workspace(t)(
    `digestd completion fish > script; HOME=$PWD fish --no-config -c 'source script; ${asks.join('; ')}' | cut -f1`,
  );
  t.deepEqual(stdout.trim().split('\n'), Object.values(COMPLETIONS));
});

unless(needsPrograms('zsh'), test)('zsh does too', (t) => {
  const asks = Object.keys(COMPLETIONS).map((line) => `zpty -w shell $'digestd ${line}\\t'`);
  const session = `zmodload zsh/zpty; zpty shell zsh -fi
    zpty -w shell 'autoload compinit; compinit -uD; source ./script; digestd() { print -r -- $@[-1] >> typed }'
    ${asks.join('\n')}
    zpty -w shell exit; zpty -r shell > /dev/null`;
  const { stdout } = workspace(t, { session })(
    'digestd completion zsh > script; TERM=xterm zsh -f session; cat typed',
  );
  t.deepEqual(stdout.trim().split('\n'), Object.values(COMPLETIONS));
});

unless(needsPrograms('groff'), test)('the manual page renders with no warning', (t) => {
  const { stdout, stderr } = workspace(t)('digestd manual | groff -man -ww -Tascii -P-cbou');
  t.is(stderr, '');
  for (const name of COMMANDS) t.regex(stdout, new RegExp(`^   ${name}$`, 'm'));
  t.true(stdout.includes("digestd sum -a md5,sha512 -r . --exclude '*.tmp'"));
});
