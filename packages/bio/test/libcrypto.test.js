import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { needsPrograms, ROOT, run, seededBytes, tempFolder, unless } from '#testing';
import { FILE, makeScript, SCENARIOS } from './helpers/scenarios.js';
import { runScript } from './helpers/script-runner.js';

// BIO_SEEDS=5000 searches further.
const SEEDS = Number(process.env.BIO_SEEDS ?? 150);

function needsLibcrypto() {
  const input = '#include <openssl/evp.h>\n#if OPENSSL_VERSION_MAJOR < 3\n#error\n#endif\n';
  const hasHeaders = () => run('cc', ['-fsyntax-only', '-xc', '-'], { input }).status === 0;
  return needsPrograms('cc') ?? (hasHeaders() ? undefined : 'needs libssl-dev');
}

const shorten = (line) => (line.length > 70 ? `${line.slice(0, 60)}… (${line.length})` : line);

function firstDifference(script, ours, theirs) {
  const at = script.findIndex((_, index) => ours[index] !== theirs[index]);
  if (at < 0) return undefined;
  const steps = script
    .slice(0, at + 1)
    .map((line, i) => `${shorten(line)} -> ${shorten(theirs[i])}`);
  return `${steps.join('\n')}\nbut we gave ${shorten(ours[at])}`;
}

unless(needsLibcrypto(), test)(
  'seeded chains and operations answer as libcrypto does',
  async (t) => {
    const folder = tempFolder(t);
    const oracle = join(folder, 'bio-oracle');
    const built = run('cc', [join(ROOT, 'tools/oracles/bio-oracle.c'), '-o', oracle, '-lcrypto']);
    t.is(built.status, 0, built.stderr);

    const withFiles = (scripts, side) =>
      scripts.map((script, seed) =>
        script.map((line) =>
          line.replace(FILE, () => {
            const path = join(folder, `${side}${seed}`);
            writeFileSync(
              path,
              seededBytes(9000, seed).map((byte) => byte || 1),
            );
            return path;
          }),
        ),
      );

    for (const scenario of Object.keys(SCENARIOS)) {
      const length = scenario.includes('random') ? SEEDS : SEEDS / 5;
      const scripts = Array.from({ length }, (_, seed) => makeScript(scenario, seed));
      const result = run(oracle, [], {
        input: `${withFiles(scripts, 'theirs').flat().join('\n')}\n`,
      });
      t.is(result.status, 0, result.stderr);
      const answers = result.stdout.split('\n');
      const differences = [];
      for (const [seed, script] of withFiles(scripts, 'ours').entries()) {
        const difference = firstDifference(
          script,
          await runScript(script),
          answers.splice(0, script.length),
        );
        if (difference) differences.push(`seed ${seed}:\n${difference}`);
      }
      t.is(differences[0], undefined, `${scenario}: ${differences.length} seeds differ`);
    }
  },
);
