import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ALGORITHMS } from '#engines';
import { run, seededBytes } from '#testing';
import { outputOf } from './scratch.js';

/**
 * Runs fixtures/consumer/survey.mjs in plain Node, whose results the other tests hold to oracles.
 * `env` leads another run to the same files.
 */
export function surveyInNode(app, settings = {}, leftOut = []) {
  writeFileSync(join(app, 'large'), seededBytes(9 << 20));
  const names = ALGORITHMS.map(({ name }) => name).filter((name) => !leftOut.includes(name));
  const env = { SURVEYED: app, ALGORITHMS: names.join(), ...settings };
  const expected = JSON.parse(outputOf(run(process.execPath, ['survey.mjs'], { cwd: app, env })));
  return { env, expected };
}
