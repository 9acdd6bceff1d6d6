// biome-ignore-all lint/suspicious/noTemplateCurlyInString: that is the syntax under test
import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import test from 'ava';
import { digestSync, fetchDigest, LibraryContext } from 'digestd';
import fc from 'fast-check';
import { digestd, needsPrograms, ROOT, run, tempFolder, unless } from '#testing';

const START = 'openssl_conf = init\n[init]\n';

function write(t, text, others = {}) {
  const folder = tempFolder(t);
  copyFileSync(join(ROOT, 'examples/example-engine.mjs'), join(folder, 'engine.mjs'));
  for (const [name, content] of Object.entries({ 'main.cnf': text, ...others })) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return { folder, file: join(folder, 'main.cnf') };
}

function load(t, text, others) {
  const { folder, file } = write(t, text, others);
  const library = new LibraryContext();
  library.loadConfig(file);
  const { config } = library;
  const values = (section) =>
    Object.fromEntries(config.section(section).map((it) => [it.name, it.value]));
  return { folder, library, config, values };
}

const ENGINE = `${START}engines = engines
[engines]
card = card
[card]
engine_id = example
dynamic_path = engine.mjs
TRACE_FILE = \${ENV::DIGESTD_TEST_TRACE}
default_algorithms = sha1
init = 1
`;

test('an engine is loaded by path, sent its commands and made a default', (t) => {
  process.env.DIGESTD_TEST_TRACE = join(tempFolder(t), 'trace');
  const { library } = load(t, ENGINE);
  digestSync('sha1', 'abc', { library });
  digestSync('sha256', 'abc', { library });
  t.regex(readFileSync(process.env.DIGESTD_TEST_TRACE, 'utf8'), /sha1 3\n$/);
});

test('the providers that a file activates replace the usual ones', (t) => {
  const { library } = load(
    t,
    `${START}providers = list\nalg_section = evp\nssl_conf = ignored
[list]\nfips = on\nbase = on\nlegacy = off\ndefault = on\nmine = mine
[on]\nactivate = 1\n[off]\nactivate = 0
[mine]\nmodule = mine.cjs\nactivate = yes\nbyte = 7
[evp]\ndefault_properties = "?fips=yes"`,
    {
      'mine.cjs': `let byte; module.exports = { name: 'mine', init(params) { byte = params.byte; },
      digests: [{ name: 'fixed', digestBytes: 1, blockBytes: 1, digest: () => Buffer.of(byte) }] };`,
    },
  );
  t.deepEqual(library.providers.sort(), ['default', 'fips', 'mine']);
  t.is(fetchDigest('sha256', { library }).provider, 'fips');
  t.deepEqual(digestSync('fixed', '', { library }), Buffer.of(7));
});

const VALUES = [
  'plain words  # and a comment',
  '"  quoted # $top "tail',
  "'single \\' quote'",
  'a\\#b\\$c\\\\d\\te',
  'one \\\n  two',
  '$top/${top}/$(other::key)/$other::key.x',
  '$ENV::DIGESTD_TEST_VALUE and ${ENV::top}',
];

unless(needsPrograms('openssl'), test)('values read as OpenSSL reads them', (t) => {
  process.env.DIGESTD_TEST_VALUE = 'from the environment';
  for (const value of VALUES) {
    const text = `top = T\nasn1 = UTF8:$top\n[ other ]\nkey = K\n[s]\nkey = first\nkey = ${value}\ndefault::asn1 = UTF8:$s::key\n`;
    const { folder, values } = load(t, text);
    const out = join(folder, 'out');
    run('openssl', ['asn1parse', '-genconf', join(folder, 'main.cnf'), '-noout', '-out', out]);
    t.is(values('s').key, readFileSync(out).toString('utf8', 2), value);
  }
});

test('.include takes a file or a folder, from the folder of the file that names it', (t) => {
  const { values, config, folder } = load(
    t,
    '[s]\n.include sub/a.cnf\n.include = conf.d\nlast = $b',
    {
      'sub/a.cnf': 'a = 1\n.include b.cnf',
      'sub/b.cnf': '\nb = 2',
      'conf.d/2.conf': 'order = second',
      'conf.d/1.cnf': 'order = first',
      'conf.d/notes.txt': 'not a setting',
    },
  );
  t.deepEqual(values('s'), { a: '1', b: '2', order: 'second', last: '2' });
  t.like(config.section('s')[1], { file: join(folder, 'sub/b.cnf'), line: 2 });
});

test("a system's openssl.cnf loads, with all that is not ours", (t) => {
  const text = `${START}ssl_conf.2 = tls\nalg_section.2 = evp\n[ two words ]\n/a/b::path = c
    evp::default_properties = ?fips=yes`;
  const { library, values } = load(t, text);
  t.is(library.defaultProperties, '?fips=yes');
  t.deepEqual(values('/a/b'), { path: 'c' });
});

test('pragmas change includes and dollar signs', (t) => {
  const text = '.pragma includedir:sub\n.include a.cnf\n.pragma = dollarid : on\nb = x$a${a}';
  t.deepEqual(load(t, text, { 'sub/a.cnf': 'a = 1' }).values('default'), { a: '1', b: 'x$a1' });
});

test('a file reads the same however it was saved', (t) => {
  const text = '# Größe\n[s]\n\tkey = é \\\nx \n';
  const wide = () => Buffer.from(`\uFEFF${text}`, 'utf16le');
  const ends = ['\r\n', '\r'].map((end) => text.replaceAll('\n', end));
  for (const saved of [text, text.trim(), `\uFEFF${text}`, ...ends, wide(), wide().swap16()]) {
    t.deepEqual(load(t, saved).values('s'), { key: 'é x' });
  }
});

const ENGINE_SECTION = `${START}engines = list\n[list]\ne = e\n[e]\n`;
const doubling = Array.from({ length: 30 }, () => 'a = $a$a').join('\n');
const ERRORS = [
  ['a = 1\nno equals sign', 2, /expected NAME = VALUE/],
  ['\n[open', 2, /expected \[SECTION\]/],
  ['a = \\\n b\nc = $ENV::DIGESTD_TEST_UNSET', 3, /\$ENV::DIGESTD_TEST_UNSET has no value/],
  ['a = ${b', 1, /closing }/],
  [`a = xx\n${doubling}`, 17, /64 KiB/],
  ['.include absent.cnf', 1, /cannot include .*absent.cnf: no such file/],
  ['.include main.cnf', 1, /includes itself/],
  ['.pragma abspath:true\n.include x.cnf', 2, /not an absolute path/],
  ['openssl_conf = absent', 1, /no section \[absent\]/],
  ['engines = list\n[list]', 1, /openssl_conf/],
  ['OPENSSL_CONF = init\n[init]\nproviders = list\n[list]', 3, /no openssl_conf is set/],
  ['OPENSSL_CONF = init\n[init]\nPROVIDERS = list\n[list]', 3, /no openssl_conf is set/],
  ['OpenSSL_Conf = init\n[init]', 1, /OpenSSL_Conf must be spelt openssl_conf/],
  [`${START}PROVIDERS = p\n[p]`, 3, /Did you mean "providers"/],
  [`${START}providers = p\n[p]\nfips = on\n[on]\nACTIVATE = 1`, 7, /spelt activate/],
  [
    `${START}providers = p\n[p]\nlegacy = l\n[l]\nIDENTITY = fips\nactivate = 1`,
    7,
    /spelt identity/,
  ],
  [`${START}alg_section = a\n[a]\nFIPS_MODE = yes`, 5, /Did you mean "fips_mode"/],
  [`${ENGINE_SECTION}engine_id = pkcs11\nDEFAULT_ALGORITHMS = ALL`, 8, /spelt default_algorithms/],
  [`${ENGINE_SECTION}dynamic_path = engine.mjs\nINIT = 0`, 8, /no command "INIT"/],
  ['.INCLUDE = other.cnf', 1, /\.INCLUDE must be spelt \.include/],
  ['.pragma ABSPATH:true', 1, /spelt abspath/],
  ['[Daemon]\nthreads = 1', 2, /spelt \[daemon\]/],
  [`${START}engine = x`, 3, /Did you mean "engines"/],
  [`${START}alg_section = a\n[a]\ndefault_properties = a==b`, 5, /Bad property query/],
  [`${START}providers = p\n[p]\nlegasy = l\n[l]\nactivate = 1`, 5, /"legacy"/],
  [`${ENGINE_SECTION}init = 1`, 5, /Unknown engine "e"/],
  [`${ENGINE_SECTION}dynamic_path = absent.js`, 7, /Cannot load the engine/],
  [`${ENGINE_SECTION}engine_id = other\ndynamic_path = engine.mjs`, 8, /"example", not "other"/],
  [`${ENGINE_SECTION}dynamic_path = engine.mjs\nTRACE = 1`, 8, /no command "TRACE"/],
  [`${ENGINE_SECTION}dynamic_path = engine.mjs\ninit = maybe`, 8, /init is 1 or 0/],
  [`${ENGINE_SECTION}engine_id = noble\ndefault_algorithms = sha1,x`, 8, /"x" is no algorithm/],
];

test('an error gives the file, the line and the cause', (t) => {
  for (const [text, line, message] of ERRORS) {
    const error = t.throws(() => load(t, text), { code: 'ERR_DIGESTD_CONFIG', message }, text);
    t.regex(error.message, new RegExp(`^/.*/main\\.cnf:${line}: `));
  }
  t.throws(() => load(t, '#'.repeat(2 ** 20 + 1)), { message: /larger than 1 MiB/ });
  t.throws(() => new LibraryContext().loadConfig('/nonexistent.cnf'), {
    message: /^\/nonexistent.cnf: cannot read/,
  });
});

test('fuzz: a file is read, or refused with its place', (t) => {
  const { file } = write(t, '');
  const words = [
    '\na = ',
    '\n[a]\n',
    '\n.pragma ',
    'dollarid:on',
    '\nopenssl_conf=a',
    '\nengines=a',
    '\nproviders=a',
    '::',
  ];
  const unit = fc.constantFrom(...words, ...words, ...'aa=\n\\$({})"\'# \0');
  let accepted = 0;
  const holds = (text) => {
    writeFileSync(file, text);
    try {
      new LibraryContext().loadConfig(file);
      return ++accepted > 0;
    } catch (error) {
      return error.code === 'ERR_DIGESTD_CONFIG' && /main\.cnf:\d+: /.test(error.message);
    }
  };
  fc.assert(fc.property(fc.string({ unit, maxLength: 10 }), holds), { seed: 1, numRuns: 2000 });
  t.true(accepted > 200);
});

test('the command reads --config, else DIGESTD_CONF, and nothing from the current folder', (t) => {
  const broken = 'broken';
  const { folder, file } = write(t, ENGINE, { 'openssl.cnf': broken, 'digestd.cnf': broken });
  const list = (args, DIGESTD_CONF) =>
    digestd(['list', ...args, 'engines'], {
      cwd: folder,
      env: { DIGESTD_CONF, DIGESTD_TEST_TRACE: 'trace' },
    });
  t.like(list([], ''), { status: 0, stderr: '' });
  t.regex(list([], file).stdout, /^example +ready/m);
  t.regex(list(['--config', 'main.cnf'], 'openssl.cnf').stdout, /^example +ready/m);
  t.regex(list([], 'openssl.cnf').stderr, /openssl\.cnf:1: expected/);
});
